"""From a price file to a plan, its summary and the trade-off."""

from pathlib import Path

import pytest

from shopmend import Machine, Price, read_shop, write_shop
from shopmend_cli.output.measured_energy import say_compared
from shopmend_coordinator.views.measured_energy import compared_energy
from tests.support.commanding import json_of, output_of, refusal_of
from tests.support.small_shops import job, shop_of, step

PRICED = ("shop.json", "--prices", "prices.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_shop(shop_of(job("J", step("1", A=10)), machines=[Machine("A")]), "shop.json")
    Path("prices.csv").write_text("time,price (EUR/MWh)\n0,500\n20,100\n25,100\n")


def test_the_summary_gives_cost_peak_and_the_saving():
    planned = output_of("plan", *PRICED, "--weight", 0, "--iterations", 2000, "-o", "plan.json")
    assert all(text in planned for text in ("1.00 EUR", "60 kW"))
    assert "4.00 EUR (80.0%) and 0.0 kWh" in output_of("summary", *PRICED, "plan.json")
    found = json_of("summary", *PRICED, "plan.json")
    assert (found["cost"], found["peak_kw"], found["saving"]["cost"]) == pytest.approx((1, 60, 4))
    assert "saving" not in json_of("summary", *PRICED, "plan.json", "--no-saving")
    assert "name another file" in refusal_of("convert", *PRICED, "-o", "prices.csv")


def test_the_tradeoff_gives_them_for_each_weight_and_emissions_are_labelled():
    found = json_of("tradeoff", *PRICED, "--weights", "1,0", "--iterations", 2000)
    assert [row["saving"]["cost"] for row in found["plans"]] == pytest.approx([0, 4])
    Path("prices.csv").write_text("time,g CO2/kWh\n0,500\n20,100\n")
    shown = output_of("tradeoff", *PRICED, "--weights", "1,0", "--iterations", 2000, "-o", "curve.svg")
    assert all(text in shown for text in ("emissions", "(kg CO2)", "4.00", "peak"))
    assert "emissions (g CO2)" in Path("curve.svg").read_text()


def test_a_weekly_tariff_is_laid_out_for_programs_that_know_only_numbers():
    Path("prices.csv").write_text("from,to,price\n06:00,22:00,0.3\n22:00,06:00,0.1\n")
    output_of("convert", *PRICED, "--start", "2027-03-01 06:00", "--plain-days", 1, "-o", "plain.json")
    assert read_shop("plain.json").prices == (Price(0, 0.3), Price(960, 0.1))


def test_routings_that_are_far_off_are_listed(capsys):
    say_compared(
        compared_energy([{"job": "[b]J", "operation": "1", "machine": "A", "planned_energy": 4, "measured_energy": 6}])
    )
    assert "[b]J / 1 A 4.0 6.0 +50%" in " ".join(capsys.readouterr().out.split())
