import csv
import shutil
import subprocess
from datetime import datetime

import openpyxl
import pytest

import shopmend
from shopmend import InputError
from shopmend._files.export import export_work_lists
from shopmend._files.spreadsheets.write import OutputSheet, csv_bytes, distinct_names, xlsx_bytes
from tests.support.sample_files import routes, shop_from, stored_repair, stored_shop


def exported(path, **options):
    shopmend.export_schedule(stored_shop(), stored_repair(), path, **options)
    return path


def test_csv_has_dates_and_no_formula(tmp_path):
    lines = exported(tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()
    assert lines[0] == "job,operation,machine,start,end,duration (min),energy (kWh),family,setup before (min),due"
    assert lines[1] == "'=A+1,10,Säge,2027-03-26 06:18,2027-03-26 06:30,12,0.8,,,2027-03-26 07:00"
    assert lines[4] == "<b>$x$</b>,20,Mill/2,2027-03-26 07:25,2027-03-26 08:35,40,4,alu,10,2027-03-26 16:00"


def test_one_work_list_with_semicolons(tmp_path):
    lines = exported(tmp_path / "mill.csv", machine="Mill/2", semicolons=True).read_text("utf-8-sig").splitlines()
    assert [row[2:7:4] for row in csv.reader(lines[1:], delimiter=";")] == [["Mill/2", "5,5"], ["Mill/2", "4"]]


def test_another_library_reads_the_workbook_and_finds_no_formula(tmp_path):
    book = openpyxl.load_workbook(exported(tmp_path / "plan.xlsx"))
    assert book.sheetnames == ["Schedule", "Jobs", "Machines", "Säge", "Mill_2", "Spare"]
    assert list(book["Säge"].values)[1][:7] == (
        *("=A+1", "10", "Säge", datetime(2027, 3, 26, 6, 18), datetime(2027, 3, 26, 6, 30), 12, 0.8),
    )
    assert list(book["Machines"].values)[2] == ("Mill/2", 2, 125, 85, 10, 0, 68, 9.5, 0.8)
    assert book["Jobs"]["E2"].value == 15
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"s", "n", "d"}


@pytest.mark.parametrize("write", [csv_bytes, lambda sheet: xlsx_bytes([sheet])])
def test_awkward_names_come_back_as_they_were_written(write):
    names = ["=1+1", "-5", "@x", 'a,"b"', "<&>", "007", "two\nlines", "bell\x07", "_x0041_", "機械", "<r>a&b</r>"]
    sheet = OutputSheet("Routing", ["job", "machine", "duration"], [(name, "Saw", 1) for name in names])
    assert list(routes(shop_from(write(sheet)))) == names


def test_work_lists_stay_in_their_folder_and_apart(tmp_path):
    written = export_work_lists(stored_shop(), stored_repair(), tmp_path / "lists")
    lengths = {path.name: len(path.read_text("utf-8").splitlines()) for path in written}
    assert lengths == {"Säge.csv": 3, "Mill_2.csv": 3, "Spare.csv": 1}
    names = distinct_names(["../a", "Saw", "SAW", "..", "nul", "x" * 9, "x" * 10], 8)
    assert names == ["_a", "Saw", "SAW (2)", "_", "nul (2)", "x" * 8, "xxxx (2)"]


def test_an_unknown_kind_or_machine_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"plan\.ods: .*\.xlsx"):
        exported(tmp_path / "plan.ods")
    with pytest.raises(InputError, match="no machine 'Drill'"):
        exported(tmp_path / "plan.csv", machine="Drill")


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice Calc")
def test_libreoffice_opens_the_workbook_and_shows_what_the_csv_holds(tmp_path):
    every_sheet_as_shown = "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,true,false,false,-1"
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    subprocess.run([*command, "--convert-to", every_sheet_as_shown, exported(tmp_path / "plan.xlsx")], cwd=tmp_path)
    ours = exported(tmp_path / "plan.csv").read_text("utf-8-sig").replace("'=", "=")
    assert (tmp_path / "plan-Schedule.csv").read_text("utf-8").splitlines() == ours.splitlines()
    assert "=A+1" in (tmp_path / "plan-Säge.csv").read_text("utf-8")
    assert len(list(tmp_path.glob("plan-*.csv"))) == 6
