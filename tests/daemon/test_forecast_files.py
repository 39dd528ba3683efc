"""Tables on the `forecast` topic, as a market feed or a historian writes them."""

import pytest

from tests.support.plants import DAY


def prices(hours, price):
    return "time,electricity_price\n" + "".join(f"{DAY} {hour:02}:00,{price(hour)}\n" for hour in hours)


def send_table(probe, table):
    probe.catch_up()
    since = len(probe.heard)
    probe.publish("forecast", table)
    return probe.wait("response/forecast", lambda reply: True, since)


@pytest.mark.parametrize("by_command", [False, True])
def test_an_absent_row_keeps_the_stored_price_and_an_empty_cell_erases_it(start_daemon, command, tmp_path, by_command):
    daemon = start_daemon()
    daemon.forecast()
    assert send_table(daemon.probe, prices(range(24), lambda hour: 31))["status"] == "ok"
    update = prices([12, 14, 15, 16], lambda hour: "" if hour == 15 else 42)
    if by_command:
        (tmp_path / "prices.csv").write_text(update)
        ran = command("send", "forecast", tmp_path / "prices.csv", "--config", daemon.config)
        assert (ran.status, "no electricity_price for 1 h" in ran.err) == (0, True)
    else:
        assert len(send_table(daemon.probe, update)["warnings"]) == 2
    planned = {hour.time.hour: hour.electricity_price for hour in daemon.settle().today.plan.hours}
    assert [planned[hour] for hour in (12, 13, 14, 16, 17)] == [42, 31, 42, 42, 31]
    assert planned[15] not in (31, 42)
