"""The page in Chromium."""

from datetime import timedelta
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import Forecast, OutageRequest, UnitsReading
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR, hour_start
from dhc_daemon.web.runbook import remedies
from tests.support.browser import MARKUP, PHONE, fits_the_screen, tab, wait_for_charts
from tests.support.plants import boiler, chiller, plant_named, plant_of
from tests.support.site import TOKEN, Site


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_it_fills_in_by_itself_keeps_typed_input_and_says_when_it_has_lost_the_daemon(browser):
    site = Site()
    with site.served(token=None) as server, tab(browser, server.url) as page:
        expect(page.locator("#mode")).to_contain_text("Auto: no setpoints")
        expect(page.locator("#alarms")).to_contain_text("Critical")
        expect(page.locator("#alarm-no_setpoints")).to_contain_text(
            "What to do: Check that the plant has gone to its own"
        )
        expect(page.locator("#today")).to_contain_text("No plan yet")
        expect(page.locator("#lock, #outage-form, [value=store]")).to_have_count(0)
        page.get_by_label("Energy level").fill("0.7")

        site.forecast()
        expect(page.locator("#mode")).to_contain_text("Auto: dispatching")
        wait_for_charts(page)
        expect(page.locator("#clock")).to_contain_text("10:20")
        expect(page.locator("#today")).to_contain_text(f"{site.view.today.plan.totals.cost:,.0f} JPY")
        expect(page.get_by_label("Energy level")).to_be_focused()
        expect(page.get_by_label("Energy level")).to_have_value("0.7")

        server.stop()
        expect(page.get_by_role("alert")).to_contain_text(
            "No contact with the daemon; trying again. What you see is from 10:20"
        )
        expect(page.locator("#mode")).to_be_hidden()
        site.wait(hours=1)
        with site.served(port=urlsplit(server.url).port):
            expect(page.locator("#clock")).to_contain_text("11:20")
            expect(page.get_by_role("alert")).to_be_hidden()
            site.fault = "The event loop has stalled."
            expect(page.get_by_role("alert")).to_contain_text(site.fault)
            expect(page.locator("#mode")).to_contain_text("Auto: cut off")

            with page.expect_event("load"):  # As after an upgrade.
                page.evaluate("document.getElementById('live').dataset.edition = 'older'")
                site.wait(minutes=1)


def test_levels_are_tried_and_then_stored_by_keyboard_alone(browser):
    site = Site().forecast()
    with site.served() as server, tab(browser, server.url) as page:
        page.get_by_label("Cost level").focus()
        press(page, "Tab", "0", "Enter")
        expect(page.locator("#verdict")).to_contain_text("Levels 1.00 and 0.00")
        expect(page.locator("#verdict")).to_contain_text("JPY less")
        assert page.locator("#trial td.differs").count() > 0
        assert site.requests() == []

        press(page, "Tab", "Tab", "Tab", "Tab", "Enter")
        page.keyboard.type("not-the-token\n")
        expect(page.locator("#unlock-dialog")).to_contain_text("not the token")
        page.keyboard.press("Control+A")
        page.keyboard.type(f"{TOKEN}\n")
        expect(page.locator("#confirm-dialog")).to_be_visible()
        press(page, "Shift+Tab", "Enter")
        expect(page.locator("#stored")).to_contain_text("0.00")
        assert site.requests() == [("page", "request/reference", {"reference": [1, 0]})]


def test_a_unit_is_taken_out_and_put_back_on_a_phone_and_names_stay_text(browser):
    units = boiler(MARKUP, count=2), boiler("Spare"), chiller()
    site = Site(plant_of(*units, name=MARKUP, currency="<i>EUR</i>", timezone="Asia/Kolkata")).forecast()
    with site.served() as server, tab(browser, f"{server.url}#token={TOKEN}", PHONE) as page:
        expect(page.locator("#lock")).to_have_text("Lock")
        assert TOKEN not in page.url
        page.get_by_label("Unit").last.select_option(MARKUP)
        page.get_by_label("How many").fill("2")
        page.get_by_label("Until").fill("2016-07-26T18:00")
        for answer in ("Cancel", "Confirm"):
            assert site.requests() == []
            page.get_by_role("button", name="Take out of service").click()
            expect(page.locator("#question")).to_contain_text(f"Take 2 of {MARKUP} out of service")
            page.get_by_role("button", name=answer).click()
        expect(page.locator("#orders")).to_contain_text(f"{MARKUP} × 2 since 10:20, until 18:00")
        assert site.view.outages[0].until == site.now + timedelta(hours=7, minutes=40)
        expect(page.locator("#today td.out")).to_have_text(["×"] * 8)

        page.get_by_role("button", name="Try cheaper").click()
        expect(page.locator("#trial")).to_contain_text(MARKUP)
        wait_for_charts(page)
        assert page.locator("img, #live i:not(:empty)").count() == 0
        assert fits_the_screen(page)

        site.tell(OutageRequest(unit=MARKUP, start=site.now + timedelta(days=1)))
        expect(page.locator("#orders li")).to_have_count(2)
        for action, left in (("Put back", "from Wed 10:20, until further notice"), ("Call off", "Every unit is in")):
            page.get_by_role("button", name=action).click()
            page.get_by_role("button", name="Confirm").click()
            expect(page.locator("#orders li").first).to_contain_text(left)


def trip(site, **units):
    for minutes in (1, 30):
        site.wait(minutes=minutes)
        assert site.tell(UnitsReading(time=site.now, units=units)).status == "ok"


def heated(site, first, *kws):
    start = hour_start(site.now, site.plant.zone) + first * HOUR
    assert site.tell(Forecast(loads=TimeSeries(start, {"hot_water_kw": np.array(kws, float)}))).status == "ok"
    return site


def test_a_change_that_would_put_other_units_back_says_so_first(browser):
    site = heated(Site(plant_of(boiler(count=4))), 0, 1500, 1500)
    site.tell(OutageRequest(unit="B", count=2, until=site.now + 2 * HOUR))
    trip(site, B=1)
    with site.served() as server, tab(browser, f"{server.url}#token={TOKEN}") as page:
        expect(page.locator("#lock")).to_have_text("Lock")

        def caveat_of(button):
            button.click()
            expect(page.locator("#confirm-dialog")).to_be_visible()
            caveat = page.locator("#caveat").text_content()
            page.get_by_role("button", name="Cancel").click()
            return caveat

        outage, tripped = page.get_by_role("button", name="Put back B").all()
        assert caveat_of(tripped) == "◆ This also clears the outage of 2 of B."
        assert caveat_of(outage) == "◆ This also clears the trip of 1 of B."
        page.get_by_label("Unit").last.select_option("B")
        take_out = page.get_by_role("button", name="Take out of service")
        assert "B has 2 out already in that time. This replaces that number with 1," in caveat_of(take_out)
        page.get_by_label("From").fill(f"{site.day}T12:20")
        assert caveat_of(take_out) == ""


def test_a_unit_is_kept_running_and_released(browser):
    site = heated(Site(plant_of(boiler(count=2))), 0, 900, 900)
    with site.served() as server, tab(browser, f"{server.url}#token={TOKEN}") as page:
        expect(page.locator("#lock")).to_have_text("Lock")
        page.get_by_label("Unit").last.select_option("B")
        page.get_by_label("How many").fill("2")
        for button, shown, must_runs in (("Keep running", "is stored", [2]), ("Release B", "is cleared", [])):
            page.get_by_role("button", name=button).click()
            page.get_by_role("button", name="Confirm").click()
            expect(page.locator("#outage-answer")).to_contain_text(shown)
            assert [order.count for order in site.view.must_runs] == must_runs


def test_every_alarm_has_its_remedy_in_plain_words():
    assert remedies().keys() == set(AlarmCode)
    assert not [text for text in remedies().values() if any(mark in text for mark in ("](", "**", "`", "###"))]


def test_a_tripped_unit_that_is_kept_on_is_not_shown_as_running():
    site = heated(Site(plant_of(boiler(count=2))), 0, 1500, 1500)
    assert "Commanded now" in site.client().get("/").text
    site.tell(UnitsReading(time=site.now, units=site.view.setpoints.units))
    assert "Running now" in site.client().get("/").text
    trip(site, B=1)
    page = site.client().get("/").text
    assert "Commanded now" in page
    assert '<b>B</b> × 2 <span class="badge alarm">▲ 1 of these tripped: the plan counts on 1</span>' in page


def test_hours_with_no_plan_are_not_shown_as_all_off_or_as_running_on():
    page = heated(Site(plant_of(boiler())), 0, 500, 500, 500).client().get("/").text
    assert page.count(">?</td>") == 11
    assert "None before 13:00, when the plan ends." in page

    page = heated(Site(plant_of(boiler())), 5, *[500] * 9).client().get("/").text
    assert page.count(">?</td>") == 5
    assert "on its own controls until the plan begins at 15:00." in page
    assert "dispatch began" not in page


def test_a_degraded_day_is_marked_in_words_and_signs():
    site = Site().forecast(days=1)
    site.wait(days=1)
    site.tell(OutageRequest(unit="HX1", count=2))
    page = site.client().get("/").text
    for words in ("▲ Critical", "▲ Degraded", '"row">No forecast</th>', ">≈</td>", '"row">Unserved</th>', ">▲</td>"):
        assert words in page


def test_a_heat_only_plant_in_advisory_mode_shows_only_what_it_has():
    page = Site(plant_named("heat_only"), mode="advisory").forecast().client().get("/").text
    for words in ("Advisory: commands nothing", "Advised now", "Heat, MW", "DKK", "no gas contract"):
        assert words in page
    assert not any(words in page for words in ("Cooling", "Steam", "Threshold"))


@pytest.mark.parametrize("fault", [None, "another daemon runs this plant"])
def test_a_daemon_that_is_not_dispatching_yet_says_why(fault):
    site = Site()
    site.view, site.fault = None, fault
    response = site.client().get("/")
    assert response.status_code == site.client().get("/api/state").status_code == 503
    assert (fault or "the daemon is starting") in response.text.lower()
