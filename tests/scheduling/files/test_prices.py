"""Price files as they are downloaded or typed, and the energy fields of shop JSON."""

import json
from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given

import shopmend
from shopmend import Calendar, InputError, PowerLimit, Price, read_shop, write_shop
from shopmend._files import assumed_prices, parse_prices, shop_from_dict, shop_to_dict, write_template
from shopmend._rules import tariff_of
from tests.scheduling.strategies import shops, with_energy_rules
from tests.support.small_shops import job, shop_of, step

AUTUMN, SPRING = "2026-10-25 01:00", "2026-03-29 01:00"


def dated(start=AUTUMN, zone="Europe/Berlin", **details):
    return shop_of(job("J", step("1", A=5)), calendar=Calendar(datetime.fromisoformat(start), zone), **details)


def read(text, shop=None, **reading):
    data = json.dumps(text) if not isinstance(text, str) else text
    found = parse_prices(data.encode(), "prices", shop or dated(), reading)
    return [(each.start, each.price) for each in found.prices], found.unit


def test_entsoe_with_tags_around_the_autumn_change_and_two_auctions(caplog):
    head = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
    head += '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    spans = [
        "01:45:00 - 25/10/2026 02:00:00 (CEST)",
        "02:00:00 (CEST) - 25/10/2026 02:00:00 (CET)",
        "02:00:00 (CET) - 25/10/2026 03:00:00",
    ]
    rows = [
        f'"25/10/2026 {span}","BZN|DE-LU","Sequence {auction}","{auction * price}","",""'
        for span, price in zip(spans, (80.5, -4, 12), strict=True)
        for auction in (2, 1)
    ]
    assert read("\n".join([head, *rows])) == ([(45, 0.0805), (60, -0.004), (120, 0.012)], "EUR")
    assert ["'Sequence 1'" in each for each in caplog.messages] == [True]
    assert read("\n".join([head, *rows]), price_column="sequence 2")[0][0] == (45, 0.161)


def test_entsoe_is_in_central_european_time_whatever_the_shop_and_may_lack_prices(caplog):
    text = """MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|PT
29.03.2026 01:00 - 29.03.2026 02:00,50.00,EUR, \n29.03.2026 02:00 - 29.03.2026 03:00,,,
29.03.2026 03:00 - 29.03.2026 04:00,n/e,EUR,
29.03.2026 04:00 - 29.03.2026 05:00,-1.250,EUR,
"""
    assert read(text, dated("2026-03-29 00:00", "Europe/Lisbon")) == ([(0, 0.05), (120, -0.00125)], "EUR")
    assert "no price from 2026-03-29 02:00 to 2026-03-29 03:00" in caplog.text


def test_smard_repeats_the_autumn_hour_and_has_a_column_for_each_country(caplog):
    text = """\ufeffDatum von;Datum bis;Deutschland/Luxemburg [€/MWh];Österreich [€/MWh] Originalauflösungen
25.10.2026 02:00;25.10.2026 03:00;1.200,25;-
25.10.2026 02:00;25.10.2026 03:00;-7,5;66,00
25.10.2026 03:00;25.10.2026 04:00;1.000;61,00
"""
    assert read(text) == ([(60, 1.20025), (120, -0.0075), (180, 1.0)], "EUR")
    assert "--price-column" in caplog.text
    assert read(text, price_column="osterreich")[0] == [(120, 0.066), (180, 0.061)]
    with pytest.raises(InputError, match="there is no 'Narnia' among"):
        read(text, price_column="Narnia")


def test_smard_in_english_with_hourly_prices_in_quarter_hours_over_the_spring_change(caplog):
    times = ["1:00", "1:15", "1:30", "1:45", "3:00", "3:15", "3:30", "3:45", "4:00"]
    ends = [*times[1:4], "1:00", *times[5:]]
    prices = ["1,010.5", "-", "-", "-", "20", "-", "-", "-"]
    rows = (
        f"Mar 29, 2026 {a} AM;Mar 29, 2026 {b} AM;{price}" for a, b, price in zip(times, ends, prices, strict=False)
    )
    text = "\n".join(["Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions", *rows])
    found = parse_prices(text.encode(), "smard.csv", dated(SPRING), {})
    assert (found.prices, found.until, caplog.messages) == ((Price(0, 1.0105), Price(60, 0.02)), 120, [])


def test_awattar_and_octopus():
    start = 1000 * int(dated().date_at(0).timestamp())
    hours = [
        {
            "start_timestamp": start + 3_600_000 * hour,
            "end_timestamp": start + 3_600_000 * (hour + 1),
            "marketprice": price,
            "unit": "Eur/MWh",
        }
        for hour, price in ((-2, 9), (-1, 8), (0, -20.5), (1, 30))
    ]
    assert read({"object": "list", "data": hours}) == ([(0, -0.0205), (60, 0.03)], "EUR")
    halves = [
        {
            "value_exc_vat": price,
            "value_inc_vat": 1.05 * price,
            "valid_from": f"2026-10-24T23:{minute}:00Z",
            "valid_to": None,
        }
        for minute, price in (("30", -2), ("00", 20))
    ]
    assert read({"count": 2, "next": None, "results": halves}) == ([(0, 0.21), (30, -0.021)], "GBP")


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("time,price\n2026-10-25 01:00,0.3\n2026-10-25 03:00,-0.02", ""),
        ("Zeit;Preis [ct/kWh]\n25.10.2026 03:00;-2\n25.10.2026 01:00;30,0", ""),
        ("timestamp (UTC),price_eur_per_mwh\n2026-10-24 23:00,300\n2026-10-25 02:00,\u221220", "EUR"),
        ("date\ttime\tprice (p/kWh)\n2026-10-25\t01:00\t30\n2026-10-25\t03:00\t-2", "GBP"),
        ("start,price ($/kWh)\n2026-10-25T01:00+02:00,0.3\n2026-10-25T02:00Z,-0.02", "USD"),
        ("time,price\n1792882800,0.3\n1792893600000,-0.02", ""),
        ("time (h),price\n0,0.3\n3,-0.02", ""),
        ("time,carbon intensity (gCO2eq/kWh)\n0,0.3\n180,-0.02", "g CO2"),
        ("time,CO2 (kg/MWh)\n0,0.3\n180,-0.02", "g CO2"),
        (
            '[{"start": "2026-10-24 01:00", "price": 9}, {"start": "2026-10-25", "price": 0.3},'
            '{"start": 180, "price": -0.02}]',
            "",
        ),
    ],
)
def test_plain_tables_give_the_same_prices(text, unit):
    assert read(text) == ([(0, 0.3), (180, -0.02)], unit)


def test_quarter_hours_are_averaged_in_a_shop_that_counts_hours():
    rows = (f"2026-10-25 {hour:02}:{15 * quarter:02},{hour + quarter}" for hour in (0, 1) for quarter in range(4))
    assert read("\n".join(["time,price", *rows]), dated("2026-10-25 00:00", time_unit="h"))[0][:2] == [
        (0, 1.5),
        (1, 2.5),
    ]


def test_a_weekly_tariff_may_have_exceptions_and_cross_midnight():
    text = "days,from,to,price (EUR/kWh)\nMon-Fri,07:00,19:00,0.31\ndaily,00:00,24:00,0.2\nSun,22:00,05:00,0.1\n"
    shop = dated("2026-10-25 20:00")
    shop = replace(shop, prices=parse_prices(text.encode(), "tariff.csv", shop, {}).prices)
    assert list(tariff_of(shop).spans(0, 700)) == [(0, 120, 0.2), (120, 540, 0.1), (540, 660, 0.2), (660, 700, 0.31)]
    assert shop_from_dict(shop_to_dict(shop, dates=True)) == shop


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,price\n2026-10-25 05:00,1\n2026-10-25 05:00,2", "row 3: this time already has another price, in row 2"),
        ("time,price\n2026-10-25 05:00,dear", r"cell B2 \(price\): 'dear' is not a number"),
        ("time,price\nsoon,1", r"cell A2 \(time\): 'soon' is neither a date"),
        ("time,price\n2026-03-29 02:30,1", "there is no 2026-03-29 02:30 in Europe/Berlin"),
        ("time,price\n2026-10-25 05:00,n/e", "it holds no prices"),
        ("part,weight\nBolt,3", "needs a header with a time and a price"),
        ("days,from,to,price\nMon-Fri,00:00,24:00,1", "no price for Sat 00:00"),
        (
            '{"data": [{"start_timestamp": 1, "end_timestamp": 2, "marketprice": "x"}]}',
            r"data\[0\]: marketprice must be",
        ),
        ('{"detail": "Not found."}', 'expected a list of "prices"'),
    ],
)
def test_a_bad_file_is_refused_with_its_place(text, cause):
    with pytest.raises(InputError, match=f"^prices: .*{cause}"):
        read(text)


def test_dates_need_a_start_and_what_is_assumed_is_said():
    with pytest.raises(InputError, match="--start"):
        read("time,price\n2026-10-25 01:00,1", shop_of(job("J", step("1", A=5))))
    shop = dated(prices=[Price(10, 0.2), Price(70, 0.1)], price_unit="EUR")
    before, after = assumed_prices(shop, 0, 131)
    assert ("0.2 EUR per kWh is assumed before" in before, "0.1 EUR per kWh" in after) == (True, True)
    assert assumed_prices(shop, 10, 130) == []


def test_a_workbook_has_a_prices_sheet_and_a_file_takes_its_place(tmp_path):
    write_template(path := tmp_path / "shop.xlsx")
    book = openpyxl.load_workbook(path)
    sheet = book.create_sheet("Prices")
    for row in (("part", "price"), ("Bracket", 12)):
        sheet.append(row)
    book.save(path)
    assert read_shop(path).prices == ()
    sheet.delete_rows(1, 2)
    for row in (("time", "price (EUR/MWh)"), (datetime(2027, 3, 1, 6), 100.125), (datetime(2027, 3, 1, 8), -5)):
        sheet.append(row)
    book.save(path)
    assert (read_shop(path).prices, read_shop(path).price_unit) == ((Price(0, 0.100125), Price(120, -0.005)), "EUR")
    (tmp_path / "other.csv").write_text("time,price\n0,0.5\n")
    assert read_shop(path, prices=tmp_path / "other.csv").prices == (Price(0, 0.5),)


@given(shops().flatmap(with_energy_rules))
def test_shop_json_keeps_every_field(shop):
    assert shop_from_dict(json.loads(json.dumps(shop_to_dict(shop)))) == shop


def test_version_1_leaves_the_names_to_the_user_and_dates_survive_writing(tmp_path):
    shop = dated(
        base_rate=0.2, prices=[Price(0, 1), Price(90, 2)], power_limits=[PowerLimit(60, None, 5), PowerLimit(1, 2, 3)]
    )
    write_shop(shop, tmp_path / "shop.json")
    assert read_shop(tmp_path / "shop.json") == shop
    assert shop_from_dict(shop_to_dict(shop) | {"format": "shopmend.shop/1"}) == dated()


def test_the_chart_has_a_strip_of_power_price_and_limit(tmp_path):
    shop = dated(prices=[Price(0, 300), Price(2, 100)], price_unit="g CO2", power_limits=[PowerLimit(1, 4, 2)])
    shopmend.write_schedule(made := shopmend.plan(shop, iterations=50), tmp_path / "plan.json")
    assert shopmend.read_schedule(tmp_path / "plan.json").cost == made.cost
    shopmend.draw_gantt(shop, made, tmp_path / "plan.svg")
    drawn = (tmp_path / "plan.svg").read_text()
    assert all(mark in drawn for mark in ('id="power"', 'id="price"', 'id="power-limit"', "kg CO2", "emissions"))
