from pathlib import Path

from benchmarks import year
from benchmarks.year.__main__ import main
from benchmarks.year.senders import STEPS_A_DAY, GasMeter
from tests.support.lived_in import START
from tests.support.plants import PLANTS


def test_a_tally_is_excused_only_where_no_reading_can_place_the_gas():
    meter, steps = GasMeter(START, 3 * STEPS_A_DAY, seed=0), range(3 * STEPS_A_DAY)
    meter._strikes = lambda fault, chance: fault == "lost" and step in (47, 48, 60)
    for step in steps:
        meter.arrivals(step)
        meter.burn(step, 10)
    assert meter.burnt_m3(48, 96) == 480
    assert meter.unknowable_m3(48, 96, steps[-1]) == 30
    assert meter.unknowable_m3(96, steps[-1], steps[-1]) == 0


def test_one_day_of_it(capsys):
    main(["--days", "1", "--plant", str(PLANTS / "heat_only.toml")])
    report = capsys.readouterr().out
    assert "ok     one setpoint in force in each of 24 hours" in report
    assert "ok     each month's tally matches the meter" in report


def test_one_day_with_a_tank_in_closed_loop(capsys):
    plant = Path(year.__file__).with_name("tank.toml")
    main(["--days", "1", "--plant", str(plant), "--read-every", "15", "--horizon-days", "1", "--replan-every", "12"])
    report = capsys.readouterr().out
    assert "ok     one setpoint in force in each of 96 steps" in report
    assert "ok     of 96 steps with a good load reading, 0 lack their stored mean" in report
    assert "ok     each month's tally matches the meter" in report
