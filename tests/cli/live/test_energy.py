"""Prices, power limits and measured energy, by command."""

from pathlib import Path

import pytest

from tests.support.commanding import json_of, output_of, refusal_of
from tests.support.small_shops import job, shop_of, step


@pytest.fixture
def shop():
    return shop_of(job("J", step("1", Lathe=60), step("2", Lathe=9)))


def test_prices_and_a_limit_are_taken_and_shown(live):
    Path("prices.csv").write_text("time,price (EUR/kWh)\n0,0.25\n30,0.5\n")
    assert output_of("prices", "prices.csv") == "The shop has taken 2 prices from 0.\n"
    assert "already has" in output_of("prices", "prices.csv")
    assert "at most 80 kW from 120 to 180" in output_of("power-limit", 80, "--at", "2h", "--duration", "1h")
    shown = " ".join(output_of("status").split())
    for text in ("now 0.25 EUR per kWh", "outlasts the prices", "80.0 kW from 120 to 180"):
        assert text in shown
    assert "called off" in output_of("power-limit", "--cancel")
    assert "give the kW and --duration" in refusal_of("power-limit", 80)
    assert json_of("history", "--energy")["operations"] == []
    assert "needs a meter" in output_of("history", "--energy")
