import io
import re
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import shopmend
from shopmend import Calendar, InputError, Machine, Setup, Shift
from shopmend._files import limits, parse_jobs
from shopmend._files.template import write_template
from shopmend._model.calendar import DAYS
from shopmend._rules.availability import availability_of
from tests.support.sample_files import routes, shop_from, stored_shop, workbook

HEADER = ["job", "operation", "machine", "duration", "family"]
ROUTING = [HEADER, ["A", 10, "Saw", 12, "steel"], ["A", 20, "Mill", 45, "alu"]]
PLANT = {
    "Machines": [["Machine", "Idle power (kW)", "Power (kW)"], ["Mill", 1.2, 8], ["Saw", None, 5], ["Spare"]],
    "Shifts": [
        ["machine", "days", "start", "end"],
        [None, "Mon-Fri", time(6), "2 PM"],
        ["mill", "Sat, Sun", "22:00", 6],
    ],
    "Setups": [["machine", "from", "to", "minutes"], ["all", "steel", "alu", 5], ["Mill", "Steel", "alu", 10]],
    "Holidays": [["from", "to"], [date(2027, 3, 26), date(2027, 3, 27)]],
    "Off": [["machine", "start", "end"], ["Saw", datetime(2027, 3, 1, 8), "2027-03-01 09:00"]],
    "Settings": [["setting", "value"], ["Start", datetime(2027, 3, 1, 6)], ["Time zone", "Europe/Berlin"]],
}


def repacked(data, part, change):
    result = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return result.getvalue()


def test_further_sheets_give_machines_shifts_setups_and_the_calendar():
    shop = shop_from(workbook(Notes=[["Ask Kim"]], Routing=ROUTING, **PLANT))
    assert shop.calendar == Calendar(
        datetime(2027, 3, 1, 6),
        "Europe/Berlin",
        (Shift(DAYS[:5], time(6), time(14)),),
        (date(2027, 3, 26), date(2027, 3, 27)),
    )
    assert shop.machines == (
        Machine("Mill", 0.02, (), (Setup("steel", "alu", 10),), (Shift(DAYS[5:], time(22), time(6)),)),
        Machine("Saw", 0, ((120, 180),), (Setup("steel", "alu", 5),)),
        Machine("Spare", 0, (), (Setup("steel", "alu", 5),)),
    )
    assert [operation.options[0].energy for operation in shop.jobs[0].operations] == [1, 6]


@pytest.mark.parametrize("telling_names", [True, False])
def test_further_files_do_the_same_as_sheets(tmp_path, telling_names):
    def as_csv(rows):
        return "\n".join(";".join("" if cell is None else str(cell) for cell in row) for row in rows)

    files = []
    for number, (name, rows) in enumerate(PLANT.items()):
        files.append(tmp_path / f"{name if telling_names or name == 'Holidays' else number}.csv")
        files[-1].write_text(as_csv(rows))
    assert shop_from(as_csv(ROUTING), with_tables=files) == shop_from(workbook(Routing=ROUTING, **PLANT))


def test_setups_as_a_matrix():
    matrix = [["from \\ to", "steel", "alu"], ["steel", 0, 10], ["alu", 25, None]]
    setups = shop_from(workbook(Routing=ROUTING, Setups=matrix)).machines[0].setups
    assert setups == (Setup("steel", "alu", 10), Setup("alu", "steel", 25))


@pytest.mark.parametrize("from_1904", [False, True])
def test_cells_mean_what_the_spreadsheet_shows(from_1904):
    def edit(book):
        book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
        book.active["A3"].number_format = "000"
        book.active["D6"].number_format = '0.0 "min"'
        book.active.merge_cells("A3:A6")

    rows = [
        ["Week 9"],
        ["job", "operation", "machine", "duration", "energy", "pausable", "release", "due"],
        [7, 10, "Saw", time(1, 30), 1.234, False, datetime(2027, 3, 1, 6), date(2027, 3, 2)],
        [None, 20.0, 3, timedelta(hours=26), 0],
        [None, 30, "Saw", 0.1 * 3 * 100, 0],
        [None, 40, "Saw", 5, 0],
    ]
    (job,) = (shop := shop_from(workbook(edit, Sheet1=rows), start="2027-03-01")).jobs
    assert routes(shop) == {"007": [("10", {"Saw": 90}), ("20", {"3": 1560}), ("30", {"Saw": 30}), ("40", {"Saw": 5})]}
    assert (job.release, job.due, job.operations[0].pausable) == (360, 2880, False)
    assert job.operations[0].options[0].energy == 1.234


def test_shared_strings_in_which_excel_keeps_its_text():
    link = b'<Relationship Id="s" Type="x/sharedStrings" Target="strings.xml"/></Relationships>'
    data = repacked(
        workbook(Sheet1=[HEADER, [1, 10, 2, 12]]),
        "workbook.xml.rels",
        lambda xml: xml.replace(b"</Relationships>", link),
    )
    data = io.BytesIO(repacked(data, "sheet1.xml", lambda xml: re.sub(rb'(r="[AC]2") t="n"', rb'\1 t="s"', xml)))
    strings = ["<t/>", "<t>機械</t><rPh><t>キカイ</t></rPh>", "<r><rPr><b/></rPr><t>Old</t></r>\n<r><t> mill</t></r>"]
    with zipfile.ZipFile(data, "a") as archive:
        archive.writestr("xl/strings.xml", f"<sst><si>{'</si><si>'.join(strings)}</si></sst>")
    assert routes(shop_from(data.getvalue())) == {"機械": [("10", {"Old mill": 12})]}


def test_a_formula_gives_its_saved_result_or_a_message():
    data = workbook(Sheet1=[HEADER, ["A", 10, "Saw", "=2*6"]])
    with pytest.raises(InputError, match=r"sheet 'Sheet1', cell D2 .*no saved result"):
        shop_from(data)
    saved = repacked(
        data, "sheet1.xml", lambda xml: xml.replace(b"<v />", b"<v>12</v>").replace(b"<v></v>", b"<v>12</v>")
    )
    assert routes(shop_from(saved)) == {"A": [("10", {"Saw": 12})]}


def test_two_routings_need_a_choice():
    data = workbook(March=ROUTING, April=[HEADER, ["B", 1, "Saw", 3]])
    with pytest.raises(InputError, match="'March', 'April'; choose one with --sheet"):
        shop_from(data)
    assert list(routes(shop_from(data, sheet="april"))) == ["B"]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Machines": [["machine"], ["Saw"]]}, "sheet 'Routing', cell C3.*no machine 'Mill'"),
        ({"Shifts": PLANT["Shifts"]}, "need a start"),
        ({"Shifts": [["days", "start", "end"], ["Mon-Fry", "6", "14"]]}, "sheet 'Shifts', cell A2.*weekdays"),
        ({"Shifts": [["days", "start"], ["Mon", "6"]]}, "sheet 'Shifts', row 1.*there is no end"),
        ({"Shifts": [PLANT["Shifts"][i] for i in (0, 2, 1)]}, "cell A3.*every machine, or the one above"),
        ({"Off": [["machine", "start", "end"], ["Drill", 1, 2]]}, "sheet 'Off', cell A2.*no machine 'Drill'"),
        ({"Off": [["machine", "start", "end"], ["Saw", 5, 2]]}, "cell C2.*ends before it starts"),
        ({"Settings": [["setting", "value"], ["time zone", "Berlin"]]}, "cell B2.*no time zone 'Berlin'"),
    ],
)
def test_a_bad_sheet_is_named(sheets, message):
    with pytest.raises(InputError, match=message):
        shop_from(workbook(Routing=ROUTING, **sheets))


def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused():
    data = bytearray(workbook(Routing=ROUTING))
    entry = data.rindex(b"xl/worksheets/sheet1.xml") - 46  # in the zip directory, which states the unpacked size
    data[entry + 24 : entry + 28] = (limits.MAX_UNPACKED_BYTES + 1).to_bytes(4, "little")
    with pytest.raises(InputError, match="bytes in the unpacked workbook"):
        shop_from(bytes(data))
    padded = repacked(workbook(Routing=ROUTING), "sheet1.xml", lambda xml: xml + b" " * 2**24)
    with pytest.raises(InputError, match="limit of 200 times its size"):
        shop_from(padded)


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr("shopmend._files.spreadsheets.read_xlsx.MAX_ROWS", 2)
    shop_from(workbook(Routing=ROUTING))
    with pytest.raises(InputError, match="limit of 2 rows"):
        shop_from(workbook(Routing=[*ROUTING, ["B", 1, "Saw", 1]]))


def test_a_stray_cell_in_the_far_corner_costs_nothing():
    def edit(book):
        book.active["XFD1048576"] = "x"

    assert shop_from(workbook(edit, Routing=ROUTING)) == shop_from(workbook(Routing=ROUTING))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[: len(data) // 2], "damaged or incomplete"),
        (lambda data: repacked(data, "sheet1.xml", lambda xml: xml[:-40]), "damaged or incomplete"),
        (
            lambda data: repacked(data, "sheet1.xml", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml),
            "XML entities",
        ),
        (lambda data: repacked(data, "_rels/.rels", lambda xml: b"<a/>"), "not an xlsx workbook"),
    ],
)
def test_a_damaged_workbook_is_refused(damage, message):
    with pytest.raises(InputError, match=message):
        shop_from(damage(workbook(Routing=ROUTING)))


@pytest.mark.parametrize("suffix", ["xlsx", "csv", "tsv", "json"])
def test_each_template_reads_without_a_note(tmp_path, caplog, suffix):
    write_template(tmp_path / f"shop.{suffix}")
    shop = shopmend.read_shop(tmp_path / f"shop.{suffix}")
    assert (len(shop.jobs), len(shop.machines), availability_of(shop).has_shifts) == (6, 5, suffix in ("xlsx", "json"))
    assert not caplog.text


def test_further_orders_are_read_in_the_shops_terms(tmp_path):
    (tmp_path / "rush.csv").write_text("job,op,machine,duration (h),family,due\nR,1,MILL/2,0.5,ALU,2027-03-30 06:00\n")
    (job,) = shopmend.read_jobs(tmp_path / "rush.csv", stored_shop())
    (operation,) = job.operations
    assert (job.due, operation.family, operation.options) == (95 * 60, "alu", (shopmend.Option("Mill/2", 30),))


def test_further_orders_can_take_their_power_from_the_shops_workbook(tmp_path):
    (tmp_path / "shop.xlsx").write_bytes(workbook(Routing=ROUTING, **PLANT))
    shop = shopmend.read_shop(tmp_path / "shop.xlsx")
    (job,) = parse_jobs(b"job,machine,duration\nR,Mill,30", "rush.csv", shop, with_tables=[tmp_path / "shop.xlsx"])
    assert job.operations[0].options[0].energy == 4


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("R,1,Drill,5,", "rush.csv: cell C2.*no machine 'Drill'; the shop has 'Säge'"),
        ("R,1,Spare,7.5,", "cell D2.*7.5 minutes.*--round-up"),
        ("R,1,Spare,500,no", "job 'R', operation '1' may not pause and fits no shift"),
    ],
)
def test_further_orders_that_do_not_fit_the_shop_are_refused(row, message):
    with pytest.raises(InputError, match=message):
        parse_jobs(f"job,op,machine,duration,pausable\n{row}".encode(), "rush.csv", stored_shop())
