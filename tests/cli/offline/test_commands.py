import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

import shopmend
from tests.support.commanding import app
from tests.support.sample_files import SAMPLES
from tests.support.small_shops import job, shop_of, step

FAILURE = '--machine Mill --at "2027-03-01 09:30" --duration 2h --iterations 200'
SAW_FAILS = "repair small.json repair.json --machine Säge"


def run(line, code=0):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "shop-1.json", "small.json")
    shutil.copy(SAMPLES / "schedule-1.json", "repair.json")


@pytest.fixture
def planned():
    run("init")
    return run("plan shop.xlsx -o plan.json --iterations 300").stdout


def test_from_a_template_to_a_repair_with_its_chart_and_work_lists(planned):
    plan = shopmend.read_schedule("plan.json")
    assert f"{plan.makespan:,} min, ends 2027-03-0" in planned
    assert f"lower bound  {plan.lower_bound:.4f}, gap " in planned
    assert (
        "Mill is down from 2027-03-01 09:30 for 120 min"
        in run(f"repair shop.xlsx plan.json -o new.json {FAILURE}").stdout
    )
    assert shopmend.read_schedule("new.json").downtimes == (("Mill", 210, 330),)
    assert "is feasible" in run("check shop.xlsx new.json").stdout
    run("gantt shop.xlsx new.json --before plan.json -o chart.svg --to 10h")
    assert "operations changed" in Path("chart.svg").read_text("utf-8")
    run("export shop.xlsx new.json -o new.csv --work-lists lists")
    assert len(Path("new.csv").read_text("utf-8").splitlines()) == 22
    assert len(list(Path("lists").iterdir())) == 5


def test_the_same_seed_and_iterations_give_the_same_plan_from_a_table_and_its_json(planned):
    run("convert shop.xlsx -o shop.json")
    run("plan shop.json -o again.json --iterations 300")
    assert shopmend.read_schedule("again.json").operations == shopmend.read_schedule("plan.json").operations


def test_a_shop_without_its_calendar_accepts_the_same_plan(planned):
    run("convert shop.xlsx -o plain.json --plain-days 7")
    plain = shopmend.read_shop("plain.json")
    assert (plain.calendar, plain.machine("Saw").off[0]) == (None, (960, 1440))
    run("check plain.json plan.json")


@pytest.mark.parametrize("strategy", ["pr", "tr", "rsr"])
def test_a_named_strategy_is_used(strategy):
    run(f"{SAW_FAILS} --at 35 --duration 10 --strategy {strategy} --iterations 50 -o new.json")
    assert shopmend.read_schedule("new.json").strategy == strategy


def test_a_table_chooses_the_strategy_if_it_is_for_these_machines(planned):
    run("train shop.xlsx --plan plan.json -o shop.table --episodes 300 --iterations 20 --threads 1")
    table, shop = shopmend.read_table("shop.table"), shopmend.read_shop("shop.xlsx")
    choice = table.choose(shop, shopmend.read_schedule("plan.json"), shopmend.Failure("Mill", 210, 120)).strategy
    assert (
        f"chosen by table {table.id}"
        in run(f"repair shop.xlsx plan.json --table shop.table -o new.json {FAILURE}").stdout
    )
    assert shopmend.read_schedule("new.json").strategy == choice
    assert "for other machines" in run(f"{SAW_FAILS} --at 1 --duration 1 --table shop.table", 2).stderr


def test_a_proved_plan_says_so():
    Path("tiny.fjs").write_text("2 2\n1 1 1 5\n1 1 2 7\n")
    assert "makespan 7 min, gap 0.0%: no plan is shorter" in run("plan tiny.fjs --weight 1").stdout


def test_check_lists_faults_and_exits_with_1():
    Path("repair.json").write_text(
        Path("repair.json").read_text("utf-8").replace('"start": 85', '"start": 70'), "utf-8"
    )
    assert "overlap on machine 'Mill/2'" in run("check small.json repair.json", 1).stdout


def test_the_summary_as_a_table_and_as_json():
    assert "=A+1 2027-03-26 07:00 2027-03-26 07:15 15" in " ".join(run("summary small.json repair.json").stdout.split())
    summary = json.loads(run("summary small.json repair.json --json").stdout)
    assert (summary["jobs"][0]["end_date"], summary["machines"][1]["utilisation"]) == (
        "2027-03-26T07:15:00+01:00",
        0.68,
    )


def test_names_are_neither_markup_nor_terminal_codes():
    for name in ("small.json", "repair.json"):
        Path(name).write_text(Path(name).read_text("utf-8").replace("=A+1", r"[/b]\u001b[2J\u009b"), "utf-8")
    printed = run("summary small.json repair.json").stdout
    assert printed.count(r"[/b]\x1b[2J\x9b") == 2
    converted = run("convert small.json").stdout
    assert "\x9b" not in converted
    assert json.loads(converted)["jobs"][0]["id"] == "[/b]\x1b[2J\x9b"


def test_tradeoff_shows_what_energy_costs_in_time():
    Path("two.csv").write_text("job,op,machine,duration,energy\nA,1,Fast,10,9\nA,1,Frugal,30,2\n")
    printed = run("tradeoff two.csv --weights 0,1 --iterations 50 --plans plans -o chart.svg").stdout
    assert [line.split() for line in printed.splitlines()[3:5]] == [
        ["1", "10", "9.0", "54.0"],
        ["0", "30", "+200.0%", "2.0", "-77.8%", "4.0"],
    ]
    assert shopmend.read_schedule("plans/weight-0.json").operations[0].machine == "Frugal"
    assert "energy (kWh)" in Path("chart.svg").read_text("utf-8")


def test_reading_options_reach_the_reader():
    Path("odd.csv").write_text("job,Cell,duration,due\nA,Saw,1:30,02/03/2027\n")
    line = (
        "convert odd.csv --column Cell=machine --clock h:mm --date-order dmy --start 2027-03-01 --time-zone Asia/Tokyo"
    )
    (job,) = json.loads(run(line).stdout)["jobs"]
    assert (job["due"], job["operations"][0]["options"]) == (
        "2027-03-03T00:00:00+09:00",
        [{"machine": "Saw", "duration": 90}],
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan lost.json -o out.json", "lost.json: cannot be read"),
        ("plan repair.json -o out.json", "repair.json: this is not a shop"),
        ("plan small.json -o lost/out.json", "there is no folder lost"),
        ("plan small.json -o small.json", "this is the shop itself"),
        ("plan small.json -o out.xlsx", "writes JSON"),
        ("plan small.json -o out.json --time-limit 1 --iterations 5", "not both"),
        ("plan small.json -o out.json --decimal dot", "--decimal must be point or comma"),
        ("repair small.json repair.json -o out.json --machine Drill --at 1 --duration 1", "no machine 'Drill'"),
        (f"{SAW_FAILS} -o out.json --at -4 --duration 1", "--at: '-4' is not a whole number"),
        (f"{SAW_FAILS} -o out.json --at 4 --duration 0", "--duration: "),
        (f"{SAW_FAILS} -o out.json --at 4 --duration 1 --table repair.json", "not a Q-table"),
        ("summary other.fjs repair.json", "repair.json: the schedule is not one of this shop"),
        ("gantt small.json repair.json -o out.json", "a chart is drawn as"),
        ("export small.json repair.json", "name the file"),
        ("tradeoff small.json --weights 2", "--weights takes numbers"),
        ("init out.json", "exists already"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(line, message):
    Path("out.json").write_text("earlier output")
    Path("other.fjs").write_text("1 1\n1 1 1 5\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(line, 2)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert message in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("option", ["--weight 1.5", "--weight nan", "--time-limit -1", "--threads 0", "--preset x"])
def test_absurd_numbers_are_refused(option):
    (message,) = run(f"plan small.json {option}", 2).stderr.splitlines()
    assert option.split()[0] in message


def test_flow_can_be_set_and_a_date_years_from_all_others_gets_a_note(planned):
    assert "at weight 0.5 and flow 0.5" in planned
    assert "and flow" not in run("plan shop.xlsx --flow 0 --iterations 10").stdout
    shop = shopmend.read_shop("shop.xlsx")
    typo = replace(shop.jobs[0], release=9 * 525_600, due=None)
    shopmend.write_shop(replace(shop, jobs=(typo, *shop.jobs[1:])), "typo.json")
    assert f"job '{typo.id}' is released 9 years after" in " ".join(
        run("plan typo.json --iterations 10").stderr.split()
    )


def test_an_absence_a_resumed_run_and_a_broken_pin_are_told():
    jobs = [job("J", step("1", resumable=True, needs=[shopmend.Need("Setter")], M=100), step("2", start=100, M=5))]
    shopmend.write_shop(shop_of(*jobs, resources=[shopmend.Resource("Setter")]), "staffed.json")
    run("plan staffed.json -o plan.json --iterations 10")
    absent = run("repair staffed.json plan.json -o new.json --resource Setter --at 10 --duration 7").output
    assert "1 of Setter is absent from 10" in absent and "J, operation 2 is pinned to 100, and starts at 107" in absent
    assert "resumes with 25% left" in run("repair staffed.json new.json --machine M --at 82 --duration 1").output
    assert json.loads(run("summary staffed.json new.json --json").output)["resources"][0]["held"] == 100
    assert "Setter" in run("summary staffed.json new.json").output
