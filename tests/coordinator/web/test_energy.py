"""Prices, limits and measured energy through the API, the mirror, the metrics and the page."""

import pytest
from playwright.sync_api import expect

import shopmend
from shopmend_protocol.connection import Connection
from tests.support.small_shops import job, shop_of, step
from tests.support.waiting import wait_until


@pytest.fixture
def live(make_shop):
    oven = shopmend.Machine("Oven", 1, switch_off=shopmend.SwitchOff(10))
    shop = shop_of(job("J", step("1", Lathe=60), step("2", Oven=9)), machines=[oven])
    return make_shop(shop, shopmend.plan(shop, iterations=10)).start().working()


def test_the_api_takes_a_price_file_and_a_limit_and_the_metrics_follow(live):
    assert live.fetch("/api/v1/prices?filename=p.csv", b"time;price (EUR/MWh)\n0;200\n90;-10\n").status == 200
    assert "cell B2" in live.fetch("/api/v1/prices", b"time,price\n0,x").json["text"]
    assert live.fetch("/api/v1/power-limit", {"kw": 150, "duration": "2h"}).status == 200
    metrics = live.fetch("/metrics").body.decode()
    for line in (
        'shopmend_price{unit="EUR"} 0.2',
        "shopmend_power_limit_kw 150.0",
        "shopmend_power_kw 60.0",
        "shopmend_cost{",
    ):
        assert line in metrics
    assert live.fetch("/api/v1/cancel-power-limit", {}).status == 200
    assert live.fetch("/api/v1/energy").json == {"format": "shopmend.energy/1", "machines": [], "operations": []}


def test_the_mirror_takes_prices_and_a_limit(live):
    topic = live.service.topics.json

    def has_taken_both():
        link.publish(topic("prices"), b'{"prices": [{"start": 0, "price": 410}], "price_unit": "g CO2"}')
        link.publish(topic("power-limit"), b'{"id": "grid-1", "kw": 500, "duration": 30}')
        power = live.status["power"]
        return (power["price"], power["price_unit"], power["limit_kw"]) == (410, "g CO2", 500)

    with Connection(live.broker, lambda _: None, subscriptions=[]) as link:
        wait_until(has_taken_both)


def test_the_page_shows_the_cost_and_a_station_its_advice(live, page):
    live.fetch("/api/v1/prices", {"prices": [{"start": 0, "price": 0.5}], "price_unit": "<b>EUR"})
    page.goto(live.url)
    expect(page.locator("#figures")).to_contain_text("Cost: 34.95 <b>EUR")
    expect(page.locator("#repair")).to_contain_text("New prices came")
    page.goto(f"{live.url}#machine=Oven")
    expect(page.locator("#station")).to_contain_text("It may be switched off now. It is needed again at")
