"""Orders with routings by part, work centres, bills of materials, and the sheets for people and energy."""

import csv
import io
import os
import shutil
import subprocess
import zipfile
from datetime import date, time

import openpyxl
import pytest

import shopmend
from shopmend import InputError, Need, Period, PowerLimit, Resource, Shift, SwitchOff, Transport, WeeklyPeriod
from shopmend._files import write_template
from shopmend._model.calendar import DAYS
from tests.scheduling.files.test_workbooks import repacked
from tests.support.sample_files import book, rows_of, said_about, shop_from, shown_routes, workbook

START = {"start": "2027-05-03 06:00", "time_zone": "UTC"}
ORDERS = """
    Order|Part|Qty|Due|Priority
    K1|Gear|10|2027-05-04|High
    K2|Gear|2|2027-05-05|low
    K2|Nut|100|2027-05-06|
"""
ROUTINGS = """
    Part|Op|Machine|Setup (min)|Run (min/pc)
    Gear|10|Saw|5|1
    Gear|20|Hob|30|6
    Nut|10|Lathe|15|0.25
    Bolt|10|Press||
"""
JOBS = "K1: Saw 15 > Hob 90; K2/Gear: Saw 7 > Hob 42; K2/Nut: Lathe 40"
SAME_BOOKS = {
    "German": {
        "Aufträge": "Auftrag|Artikelnummer|Menge|Liefertermin|Priorität\nK1|Gear|10|4.5.2027|hoch\n"
        "K2|Gear|2|5.5.2027|niedrig\nK2|Nut|100|6.5.2027|",
        "Arbeitspläne": "Artikel-Nr.|AG|Arbeitsplatz|Rüstzeit|Stückzeit\n" + ROUTINGS.strip().split("\n", 1)[1],
    },
    "Spanish": {
        "Pedidos": "Pedido|Código de artículo|Cantidad|Fecha de entrega|Prioridad\nK1|Gear|10|2027-05-04|Alta\n"
        "K2|Gear|2|2027-05-05|Baja\nK2|Nut|100|2027-05-06|Normal",
        "Rutas": "Artículo|Fase|Máquina|Preparación|Minutos por pieza\n" + ROUTINGS.strip().split("\n", 1)[1],
    },
    "French": {
        "Commandes": "N° commande|Référence article|Qté|Délai|Priorité\nK1|Gear|10|4 mai 2027|Haute\n"
        "K2|Gear|2|5 mai 2027|Basse\nK2|Nut|100|6 mai 2027|",
        "Gammes": "Article|Phase|Poste|Réglage (mn)|Temps unitaire\n" + ROUTINGS.strip().split("\n", 1)[1],
    },
    "sheets with no telling names": {"Sheet1": ORDERS, "Sheet2": ROUTINGS, "Stock": "Part|Qty\nGear|5"},
    "titles, totals and empty cells": {
        "Open orders": "Report of 3 May\n|\n" + ORDERS.strip().replace("K2|Nut", "|Nut") + "1\nTotal||112",
        "Routings": ROUTINGS.replace("Gear|20", "|20"),
    },
    "closed orders": {
        "Orders": ORDERS.replace("Priority", "Priority|Status|Qty done")
        .replace("Gear|10|", "Gear|14|")
        .replace("High", "High|Open|4")
        + "K0|Gone|1|||Shipped\nK3|Gear|5||||5\nK4|Gear|0",
        "Routings": ROUTINGS,
    },
    "pieces per hour": {
        "Orders": ORDERS,
        "Routings": "Part|Op|Machine|Setup|Pieces per hour\nGear|10|Saw|5|60\nGear|20|Hob|30|10\nNut|10|Lathe|15|240",
    },
    "a time that does not say what it is for": {"Orders": ORDERS, "Routings": ROUTINGS.replace("min/pc", "min")},
}


def as_csv(text, separator=";"):
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(
        [cell.strip() for cell in line.split("|")] for line in text.strip().splitlines()
    )
    return out.getvalue()


def test_each_line_of_an_order_is_a_job():
    shop, said = said_about(book(Orders=ORDERS, Routings=ROUTINGS), **START)
    assert shown_routes(shop) == JOBS
    assert [(shop.date_at(job.due).day, job.priority) for job in shop.jobs] == [(5, 3), (6, 0.5), (7, 1)]
    assert said.endswith("Left out 1 row: 1 for parts with no open order.")


@pytest.mark.parametrize("name", SAME_BOOKS)
def test_each_way_of_typing_gives_the_same_jobs(name):
    assert (
        shop_from(book(**SAME_BOOKS[name]), **START).jobs
        == shop_from(book(Orders=ORDERS, Routings=ROUTINGS), **START).jobs
    )


@pytest.mark.parametrize("orders_first", [True, False])
def test_two_files_do_the_same_as_two_sheets(tmp_path, orders_first):
    main, other = (ORDERS, ROUTINGS) if orders_first else (ROUTINGS, ORDERS)
    (tmp_path / "export (2).csv").write_text(as_csv(other), encoding="utf-16")
    assert shown_routes(shop_from(as_csv(main), with_tables=[tmp_path / "export (2).csv"], **START)) == JOBS


def test_further_orders_take_their_routings_from_the_shops_workbook(tmp_path):
    (tmp_path / "shop.xlsx").write_bytes(book(Orders=ORDERS, Routings=ROUTINGS))
    (tmp_path / "rush.csv").write_text("order,part,quantity\nR1,Gear,1")
    shop = shopmend.read_shop(tmp_path / "shop.xlsx", **START)
    (job,) = shopmend.read_jobs(tmp_path / "rush.csv", shop, with_tables=[tmp_path / "shop.xlsx"])
    assert (job.id, [each.options[0].duration for each in job.operations]) == ("R1", [6, 36])


def test_the_part_is_the_column_that_has_routings():
    orders = "Sales Order|Item|Material|Quantity\n7|10|000123|4\n7|20|000123|6"
    shop = shop_from(book(Orders=orders, Routings="Material|Op|Machine|Min/Pc\n123|10|Saw|2"))
    assert shown_routes(shop) == "7/10: Saw 8; 7/20: Saw 12"


def test_a_plain_time_can_be_for_the_lot():
    data = book(Orders="Order|Part|Qty\nK1|Gear|10", Routings="Part|Machine|Time\nGear|Oven|45")
    assert '--column "Time=time per lot"' in said_about(data)[1]
    assert shown_routes(shop_from(data, columns={"Time": "time per lot"})) == "K1: Oven 45"


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Orders": ORDERS + "K3|Cam|1"}, "sheet 'Orders', cell B5 .*no routing for 'Cam'.*--without-routing skip"),
        ({"Orders": ORDERS + "K3|Bolt|1"}, "sheet 'Routings', cell E5 .*needs a duration"),
        ({"Orders": ORDERS + "K3|Gear"}, "sheet 'Orders', cell C5 .*needs a quantity"),
        ({"Orders": ORDERS + "K3|Gear|1||soon"}, "cell E5 .*'soon' is not a number, nor urgent"),
        ({"Orders": "Nummer|Ding|Stk\n1|Gear|1"}, "sheet 'Orders', row 1: the orders table needs"),
        ({"May": ORDERS, "June": ORDERS}, "'May', 'June'; choose one with --orders"),
        ({"Orders": ORDERS, "BOM": "Parent|Component\nGear|Nut\nNut|Gear"}, "is made of .* that is a cycle"),
        ({"Orders": ORDERS, "BOM": "Parent|Component|Op\nGear|Nut|30"}, "sheet 'BOM', cell B2 .*no operation '30'"),
        ({"Orders": ORDERS, "Machines": "Work centre|Count|Members\nHob|3|H1, H2"}, "3 machines by its count, and 2"),
    ],
)
def test_a_bad_book_is_refused_with_the_place(sheets, message):
    with pytest.raises(InputError, match=message):
        shop_from(book(Routings=ROUTINGS, **sheets), **START)


def test_an_order_with_no_routing_can_be_left_out():
    shop, said = said_about(book(Orders=ORDERS + "K3|Cam|1", Routings=ROUTINGS), without_routing="skip", **START)
    assert shown_routes(shop) == JOBS
    assert "1 with no routing" in said


@pytest.mark.parametrize(
    ("sheets", "members"),
    [
        ({"Work_Centers": "Work Center|Number of machines|Power (kW)\nHob|2|6"}, ["Hob 1", "Hob 2"]),
        ({"Work_Centers": "Work Center|Machines|Power (kW)\nHob|2|6\nSaw|1"}, ["Hob 1", "Hob 2"]),
        ({"Maschinengruppen": "Arbeitsplatz|Anzahl|Leistung\nhob|2|6"}, ["hob 1", "hob 2"]),
        ({"Work_Centers": "Work Center|Machines|Power\nHob|Liebherr; Gleason|6"}, ["Liebherr", "Gleason"]),
        ({"Machines": "Machine|Work Center|Power\nH1|Hob|6\nH2|Hob|6\nSaw||"}, ["H1", "H2"]),
        ({"Machines": "Name|Group\nH1|Hob\nH2|Hob\nSaw|Saw", "Work_Centers": "WC|Count|Power\nHob|2|6"}, ["H1", "H2"]),
    ],
)
def test_a_work_centre_is_a_choice_of_its_machines(sheets, members):
    routing, shifts = "job|work centre|time\nA|Saw|5\nA|Hob|30", "machine|days|start|end\nHob|Mon|6|14"
    shop = shop_from(book(Routing=routing, Shifts=shifts, **sheets), **START)
    assert shop.jobs[0].operations[1].options == tuple(shopmend.Option(name, 30, 3) for name in members)
    assert [machine.id for machine in shop.machines if machine.shifts] == members


PARTS = "Part|Op|Machine|Min/pc\nPump|10|Bench|5\nPump|20|Rig|1\nRotor|10|Bench|2\nVane|10|Mill|1"
BILL = "Parent|Component|Qty per|Operation\nPump|Kit|1|\n|Seal|2|20\nKit|Rotor|2\nRotor|Vane|3"


def waits(shop):
    return {job.id: [part for each in job.operations for part in each.after] for job in shop.jobs}


def test_a_bill_of_materials_makes_the_components_that_no_order_provides():
    data = book(Orders="Order|Part|Qty|Priority\nK1|Pump|2|High", Routings=PARTS, BOM=BILL)
    shop, said = said_about(data)
    assert shown_routes(shop) == "K1: Bench 10 > Rig 2; K1/Rotor: Bench 8; K1/Rotor/Vane: Mill 12"
    assert waits(shop) == {"K1": ["K1/Rotor"], "K1/Rotor": ["K1/Rotor/Vane"], "K1/Rotor/Vane": []}
    assert {job.priority for job in shop.jobs} == {3}
    assert "taken as bought: 'Seal'" in said
    assert waits(shop_from(data, components="ordered")) == {"K1": []}


def test_ordered_components_go_to_the_assembly_that_is_due_first():
    orders = "Order|Part|Qty|Due (h)|Status\nlate|Rotor|4|9\nsoon|Rotor|1|5\nV1|Vane|6|1\nV2|Vane|3|2\nV0|Vane|2||done"
    shop = shop_from(book(Orders=orders, Routings=PARTS, BOM=BILL))
    assert waits(shop) == {"late": ["V1", "V2", "late/Vane"], "soon": ["V1"], "V1": [], "V2": [], "late/Vane": []}
    assert shop.jobs[-1].operations[0].options[0].duration == 4


def test_jobs_wait_for_each_other_by_name():
    routing = "job|op|machine|time|after|status\nA|1|Saw|5\nB|1|Saw|5||done\nC|1|Saw|5\nP|1|Bench|5\nP|2|Bench|5|A, B"
    shop = shop_from(book(Routing=routing, Assemblies="Assembly|Part\nP|C"))
    assert [each.after for each in shop.jobs[-1].operations] == [("C",), ("A",)]
    with pytest.raises(InputError, match=r"cell E6 \(after\): there is no job 'Z'"):
        shop_from(book(Routing=routing.replace("A, B", "Z")))


@pytest.mark.parametrize(
    ("columns", "cells", "needs"),
    [
        ("needs", "2 Setters for 20 min, Jig", [Need("Setters", 2, 20), Need("Jig")]),
        ("needs", "setter x2 (0.5 h) + jig", [Need("Setters", 2, 30), Need("Jig")]),
        ("needs", "Setters: setup", [Need("Setters", 1, 15)]),
        ("setter|tool", "Setters|Jig", [Need("Jig"), Need("Setters", 1, 15)]),
        ("operator|crew size|operator time (min)", "Setters|2|5", [Need("Setters", 2, 5)]),
        ("resource", "Jig", [Need("Jig")]),
    ],
)
@pytest.mark.parametrize("name", ["Resources", "Operators"])
def test_needs(name, columns, cells, needs):
    routing = f"job|machine|setup|time|{columns}\nA|Mill|15|60|{cells}"
    shop = shop_from(book(Routing=routing, **{name: "resource|count\nSetters|2\nJig|1"}))
    assert list(shop.jobs[0].operations[0].needs) == needs
    assert [machine.id for machine in shop.machines] == ["Mill"]


def test_sheets_and_columns_for_the_rest_of_the_model():
    data = book(
        Routing="job|machine|time|resumable|pinned to|wait (h)\nA|Mill|60|yes|2027-05-03 07:00|1\nA|Bench|5",
        Machines="machine|switch-off time (min)|switch-off energy (kWh)\nMill|30|1.5\nBench",
        Operators="operator|count|days|from|to\nSetters|2|Mon-Fri|06:00|14:00\n|1|lun-vie|14:00|22:00\n"
        "Setters|1||2027-05-04|2027-05-04",
        Off="machine|start|end\nSetters|2027-05-03 08:00|2027-05-03 09:00",
        Transport="from|Mill|Bench\nMill|0|10\nBench|12|",
        Power_limits="days|from|to|limit (kW)\nSat|00:00|24:00|30\n|2027-05-03 10:00|2027-05-03 11:00|60",
        Settings="setting|value\nbase load (kW)|6\npower limit|120 kW",
    )
    shop = shop_from(data, **START)
    first = shop.jobs[0].operations[0]
    assert (first.resumable, first.start, first.wait, shop.machines[0].switch_off) == (True, 60, 60, SwitchOff(30, 1.5))
    shifts = WeeklyPeriod(Shift(DAYS[:5], time(6), time(14)), 2), WeeklyPeriod(Shift(DAYS[:5], time(14), time(22)), 1)
    assert shop.resources == (Resource("Setters", 2, (Period(1080, 2520, 1), Period(120, 180, 0)), shifts),)
    assert shop.transport == (Transport("Mill", "Bench", 10), Transport("Bench", "Mill", 12))
    assert (shop.base_rate, shop.power_limits[0].rate) == (0.1, 0.5)
    assert shop.power_limits[1:] == (PowerLimit(240, 300, 1), PowerLimit(0, None, 2))


def merged_book():
    def edit(book):
        for cells in ("A1:F1", "A3:A5", "B3:B4", "D3:D4"):
            book.active.merge_cells(cells)
        book.active["E5"].number_format = "[h]:mm"
        book.active["F3"] = date(2027, 5, 4)

    rows = rows_of("Job list\njob|op|machine|setup|time|due\nA|10|Mill|20|40\n||Old mill||55\n|20|Saw||0.0625")
    return workbook(edit, Routing=rows)


MERGED = "A: Mill 60 | Old mill 75 > Saw 90"


def test_a_merged_cell_holds_for_each_of_its_rows():
    assert shown_routes(shop_from(merged_book(), **START)) == MERGED


def test_a_merged_number_holds_for_each_of_its_machines():
    data = workbook(lambda book: book.active.merge_cells("C2:D2"), Routing=rows_of("job|op|M1|M2\nA|1|7"))
    assert shown_routes(shop_from(data)) == "A: M1 7 | M2 7"


def test_a_unit_in_a_cells_format_counts_and_hidden_rows_are_noted():
    def edit(book):
        book.active["C2"].number_format = '0.000 "h"'
        book.active.row_dimensions[2].hidden = True

    shop, said = said_about(workbook(edit, Routing=rows_of("job|machine|time\nA|Saw|1.250")))
    assert shown_routes(shop) == "A: Saw 75"
    assert "1 hidden row read like any other" in said


def test_workbooks_of_careless_programs():
    data = workbook(Routing=rows_of("job|machine|time\nA|Saw|25"))
    doubled = repacked(
        data, "sheet1.xml", lambda xml: xml.replace(b't="n"><v>25</v>', b't="inlineStr"><v>25</v><is><t>25</t></is>')
    )
    renamed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(renamed, "w") as new:
        for name in old.namelist():
            new.writestr(name.replace("/", "\\").replace("sheet1", "Sheet1"), old.read(name))
    assert doubled != data
    assert shop_from(doubled) == shop_from(renamed.getvalue()) == shop_from(data)


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_old_and_open_workbooks_give_the_same_shop(tmp_path, suffix):
    if not shutil.which("soffice") and not os.environ.get("CI"):
        pytest.skip("LibreOffice is not installed")
    write_template(tmp_path / "template.xlsx")
    (tmp_path / "merged.xlsx").write_bytes(merged_book())
    formulas = {"broken": "=1/0", "undefined": "=SQRT(-1)"}
    for name, formula in formulas.items():
        routing = [["job", "machine", "setup", "time"], ["A", "Saw", formula, 5]]
        (tmp_path / f"{name}.xlsx").write_bytes(workbook(Routing=routing))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", suffix, *tmp_path.glob("*.xlsx")]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert shopmend.read_shop(tmp_path / f"template.{suffix}") == shopmend.read_shop(tmp_path / "template.xlsx")
    assert shopmend.read_shop(tmp_path / f"merged.{suffix}", **START) == shopmend.read_shop(
        tmp_path / "merged.xlsx", **START
    )
    for name in formulas:
        with pytest.raises(InputError, match=r"cell C2 .*its formula gives"):
            shopmend.read_shop(tmp_path / f"{name}.{suffix}")
    with pytest.raises(InputError, match="damaged"):
        shop_from((tmp_path / f"template.{suffix}").read_bytes()[:3000])


def test_a_small_ods_that_spans_a_huge_sheet_is_refused():
    cell = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="16000"/>'
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<d><table:table table:name="Routing">{rows}</table:table></d>')
    with pytest.raises(InputError, match="this workbook cannot be read"):
        shop_from(data.getvalue())


def test_the_template_begins_with_orders_and_routings_and_explains_each_header(tmp_path):
    write_template(tmp_path / "shop.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "shop.xlsx").worksheets
    assert [sheet.title for sheet in sheets[:2]] == ["Orders", "Routings"]
    assert all(cell.comment.text for sheet in sheets for cell in sheet[1])
