"""A plant with a tank, in quarter hours: the page in Chromium, and `dhc status`."""

import pytest
from playwright.sync_api import expect
from rich.console import Console

from dhc_daemon.adapters.settings import HttpSettings
from dhc_daemon.adapters.store.commands import StoredStatus
from dhc_daemon.cli.live_status import live_status
from dhc_daemon.documents.records import STATUS
from dhc_daemon.report.terminal_status import print_status
from tests.support.browser import MARKUP, PHONE, fits_the_screen, tab, wait_for_charts
from tests.support.metered import metered_site
from tests.support.site import TOKEN


def test_the_page_shows_the_meters_and_the_days_ahead_and_takes_a_tank_out(browser):
    site = metered_site(MARKUP)
    with site.served() as server, tab(browser, f"{server.url}#token={TOKEN}", PHONE) as page:
        wait_for_charts(page)
        assert fits_the_screen(page)
        expect(page.locator("#now")).to_contain_text("until 10:30")
        expect(page.locator("#loads")).to_contain_text("540 kW8 % over forecast")
        expect(page.locator("#tanks")).to_contain_text(f"Tank {MARKUP} 38 %, 1,520 kWh")
        expect(page.locator("#tanks")).to_contain_text("July's peak 300 kW")
        expect(page.locator("#ahead")).to_contain_text("26 July 2016 to")
        expect(page.locator("#gas, #trade-off")).to_have_count(0)

        page.get_by_label("Unit or tank").select_option(MARKUP)
        page.get_by_role("button", name="Take out of service").click()
        page.locator("dialog[open] .primary").click()
        expect(page.locator("#tanks")).to_contain_text("Out of service")
        assert {hour.tanks[MARKUP].flow_kw for hour in site.view.horizon.hours[1:]} == {0}

        site.wait(hours=2)
        expect(page.locator("#loads")).to_contain_text("no good reading")
        expect(page.locator("#tanks")).to_contain_text(
            "Estimated from the setpoints (hatched), and last measured 10:20"
        )


@pytest.mark.parametrize("source", ["database", "daemon"])
def test_the_status_shows_them_too(source):
    site, console = metered_site(), Console(width=200, record=True)
    status = STATUS.read(site.store.state()["status"])
    if source == "daemon":
        with site.served() as server:
            status = live_status(HttpSettings(port=int(server.url.split(":")[2].strip("/"))), site.plant.name)
    print_status(console, site.plant.name, StoredStatus(status, running=True), site.plant.zone, site.now)
    text = " ".join(console.export_text().split())
    for words in (
        "hot water 540 kW, 8 % over forecast",
        "T 38 %, 1,520 kWh, read",
        "300 kW this month",
        "days from 2016",
    ):
        assert words in text
    assert "following the load: " in text
