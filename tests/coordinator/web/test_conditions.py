"""Operators, assemblies and cut work, on the page and through the API."""

import pytest
from playwright.sync_api import expect

import shopmend
from tests.support.clicking import confirm, show
from tests.support.small_shops import job, shop_of, step


@pytest.fixture
def live(make_shop):
    part = job("Shaft", step("1", needs=[shopmend.Need("Setters", duration=20)], Lathe=60))
    shop = shop_of(part, job("Pump", step("1", after=["Shaft"], Lathe=9)), resources=[shopmend.Resource("Setters", 2)])
    return make_shop(shop, shopmend.plan(shop, iterations=10)).start().working()


def test_the_api_takes_an_absence_by_resource_or_by_machine(live):
    assert live.fetch("/api/v1/failure", {"resource": "Setters", "count": 2, "estimate": "1h"}).status == 200
    assert live.fetch("/api/v1/status").json["resources"][0]["absent_until"] == 60
    assert live.fetch("/api/v1/recovery", {"machine": "Setters"}).status == 200
    assert live.fetch("/api/v1/failure", {"machine": "Lathe", "work": "later"}).status == 400
    assert "'Pump'" in live.fetch("/api/v1/cancel", {"job": "Shaft"}).json["text"]


def test_a_resource_has_a_lane_and_cut_work_and_assemblies_can_be_decided(live, page):
    page.goto(live.url)
    lane = page.locator("#lanes > *").filter(has_text="Setters")
    expect(lane).to_contain_text("1 of 2 busy")
    lane.click()
    confirm(page, "Report")
    expect(lane).to_contain_text("1 absent, 1 here")
    expect(page.locator("#repair .cause")).to_contain_text("An absence of Setters")

    live.fetch("/api/v1/failure", {"machine": "Lathe"})
    page.get_by_role("button", name="Change…").click()
    page.get_by_role("dialog").get_by_role("combobox").select_option("resume")
    confirm(page, "Settle")
    expect(page.locator("#toast")).to_contain_text("is settled as to resume")

    show(page, "Orders")
    page.get_by_role("button", name="Shaft", exact=True).click()
    page.get_by_role("button", name="Cancel Shaft").click()
    expect(page.get_by_role("dialog")).to_contain_text("The assemblies that wait for it: Pump")
    confirm(page, "Cancel the job")
    expect(page.locator("#toast")).to_contain_text("and with it the assembly 'Pump'")
