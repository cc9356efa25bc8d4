import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shopmend import InputError
from shopmend._files import limits
from tests.support.sample_files import routes, shop_from

CLEAN = """job,operation,machine,duration,energy
007,10,Säge,12,0.8
007,20,Mill,90,5.5
007,20,Old mill,60,9
007,100,Säge,6,0.25
B/2,10,Mill,30,4
"""
HEADER, BODY = CLEAN.split("\n", 1)
PLAIN = "job,operation,machine,duration\n"
DATED = "job,operation,machine,duration,release,due\n"

VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ä", "a\u0308"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Order;4711\nRouting, week 9,,,\n\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,,,\n\n" for line in CLEAN.splitlines()),
    "padding": CLEAN.replace(",", " , ").replace("Old mill", '"Old\xa0mill"'),
    "letter case": HEADER.upper() + "\n" + BODY.replace("100,Säge", "100,SÄGE"),
    "units": "Job,Operation,Machine,Duration (min),Energy [kWh]\n" + BODY,
    "a row of units": f"{HEADER}\n,,,min,kWh\n{BODY}",
    "ERP names": "Order No.,Sequence,Work Center,Run Time,kWh\n" + BODY,
    "database names": "work_order_id,OperationNumber,WORKSTATION,duration_minutes,energy_kwh\n" + BODY,
    "more ERP names": "Production Order,Op #,Resource,Processing time in min,Consumption\n" + BODY,
    "blank cells continue": CLEAN.replace("007,20,Old", ",,Old").replace("007,20", ",20").replace("007,100", ",100"),
    "row order": CLEAN.replace("007,100,Säge,6,0.25\n", "").replace("007,10,Säge,12,0.8", "007,100,Säge,6,0.25")
    + "007,10,Säge,12,0.8",
    "durations with their unit": CLEAN.replace(",90,", ",1:30:00,").replace(",60,", ",1 h,").replace(",30,", ",PT30M,"),
    "hours": HEADER.replace("duration", "duration (h)")
    + "\n007,10,Säge,0.2,0.8\n007,20,Mill,1:30,5.5\n007,20,Old mill,1,9\n007,100,Säge,0.1,0.25\nB/2,10,Mill,.5,4",
    "ids kept as text": CLEAN.replace("007,10,", '"=""007""",10.0,').replace("007,100", "'007,100"),
    "header on each page, comment and total": CLEAN.replace("B/2", f"{HEADER}\n# page 2, of 2\nB/2") + "Total,,,198,\n",
    "job as a heading": CLEAN.replace("B/2,10", "B/2,,,,\n,10"),
    "other columns": CLEAN.replace("\n", ",x,y\n").replace("energy,x,y", "energy,Description,Planner"),
    "wide": "job,operation,Säge,Mill (min),Old mill,Säge (kWh),Mill energy,Old mill (Wh),Notes\n"
    "007,10,12,,-,0.8,,,first\n007,20,,90,60,,5.5,9000\n007,100,6,x,,0.25\nB/2,10,,30,,,4\n",
}


def test_the_long_form():
    shop = shop_from(CLEAN)
    assert routes(shop) == {
        "007": [("10", {"Säge": 12}), ("20", {"Mill": 90, "Old mill": 60}), ("100", {"Säge": 6})],
        "B/2": [("10", {"Mill": 30})],
    }
    assert [option.energy for option in shop.jobs[0].operations[1].options] == [5.5, 9]
    assert (shop.name, shop.time_unit, shop.calendar) == ("shop", "min", None)


@pytest.mark.parametrize("name", ["shop.csv", "shop.txt"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_each_way_of_saving_gives_the_same_shop(variant, name):
    assert shop_from(VARIANTS[variant], name) == shop_from(CLEAN)


def order_of(text):
    return [name for name, _ in routes(shop_from(text))["A"]]


def test_named_operations_run_in_row_order_unless_there_is_a_sequence():
    assert order_of(PLAIN + "A,saw,S,1\nA,drill,S,1\nA,bend,S,1") == ["saw", "drill", "bend"]
    assert order_of(PLAIN + "A,Op 100,S,1\nA,Op 20,S,1") == ["Op 20", "Op 100"]
    assert order_of("job,machine,duration\nA,S,1\nA,T,1\nA,S,1") == ["1", "2", "3"]
    sequenced = "job,operation,sequence,machine,duration\nA,wash,30,S,1\nA,saw,2,S,1\nA,wash,1,S,1"
    assert order_of(sequenced) == ["wash (1)", "saw", "wash (30)"]


def test_quantity_power_and_the_facts_of_jobs_and_operations():
    shop = shop_from(
        "job,op,machine,qty,setup time,time per piece (s),power (kW),family,pausable,release,due,priority\n"
        "A,10,Saw,40,10,30,6,steel,no,15,2h,3\n,20,Mill,,,90,12,,,,,\n"
    )
    (job,) = shop.jobs
    first, second = job.operations
    assert (job.release, job.due, job.priority) == (15, 120, 3)
    assert (first.options[0].duration, first.options[0].energy, first.family, first.pausable) == (30, 3, "steel", False)
    assert (second.options[0].duration, second.options[0].energy, second.family, second.pausable) == (
        60,
        12,
        None,
        True,
    )


def test_a_duration_is_never_rounded_silently(caplog):
    text = DATED + "A,10,Saw,7.5,,20\n"
    exact, rounded = shop_from(text), shop_from(text, round_up=True)
    assert (exact.time_unit, routes(exact)["A"], exact.jobs[0].due) == ("s", [("10", {"Saw": 450})], 1200)
    assert "counts time in seconds, since cell D2 makes 7.5 minutes" in caplog.text
    assert (rounded.time_unit, routes(rounded)["A"], rounded.jobs[0].due) == ("min", [("10", {"Saw": 8})], 20)


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        ("2027-03-04 14:30", 870),
        ("2027-03-04T13:30:00Z", 870),
        ("4.3.2027 14:30", 870),
        ("Thu 4 Mar 2027 2:30 PM", 870),
        ('"March 4, 2027"', 1440),
        ("04-Mar-27", 1440),
        ("20270304", 1440),
        ("2027-03-04 24:00", 1440),
        ("03/13/2027 00:00", 9 * 1440),
        ("2027-03-01", 0),
        ("300", 300),
    ],
)
def test_due_dates(cell, minutes):
    text = f"job,operation,machine,duration,due date\nA,1,Saw,5,{cell}"
    assert shop_from(text, start="2027-03-04", time_zone="Europe/Berlin").jobs[0].due == minutes


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        (DATED + "A,1,Saw,5,03/04/2027,", r"cell E2 \(release\).*--date-order", {"date_order": "mdy"}, 3 * 1440),
        (DATED + "A,1,Saw,5,03/04/27,", "cell E2.*--date-order", {"date_order": "dmy"}, 33 * 1440),
        (DATED + "A,1,Saw,1:30,,", r"cell D2 \(duration\).*--clock", {"clock": "h:mm"}, 90),
        (DATED + 'A,1,Saw,"1,200",,', "cell D2.*--decimal", {"decimal": "point"}, 1200),
        ("job;op;machine;duration\nA;1;Saw;1.200", "cell D2.*--decimal", {"decimal": "comma"}, 1200),
        ("job,op,Mill,Saw\nA,1,0,9", r"cell C2 \(Mill\).*--zeros", {"zeros": "blank"}, 9),
        (
            "job,op,Cell,duration\nA,1,Saw,9",
            'no machine .*--column "Cell=machine"',
            {"columns": {"cell": "machine"}},
            9,
        ),
        ("job,op,machine,time,duration\nA,1,Saw,3,9", "cell E1.*both give", {"columns": {"time": "ignore"}}, 9),
        ((PLAIN + "Вал,1,Станок,9").encode("cp1251"), "line 2.*--encoding", {"encoding": "cp1251"}, 9),
    ],
)
def test_what_is_ambiguous_names_the_cell_and_the_option_that_settles_it(text, message, option, expected):
    with pytest.raises(InputError, match=message):
        shop_from(text, start="2027-03-01")
    (job,) = shop_from(text, start="2027-03-01", **option).jobs
    assert (job.release or job.operations[0].options[0].duration) == expected


def test_other_cells_settle_an_ambiguous_one():
    shop = shop_from(
        "job;op;machine;duration;energy;release;due\nA;1;Saw;1.200;0,5;03/04/2027;25/04/2027", start="2027-04-01"
    )
    assert (routes(shop)["A"], shop.jobs[0].release) == ([("1", {"Saw": 1200})], 2 * 1440)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "A,10,Saw,-5", "cell D2.*'-5' is not a number from 0"),
        (PLAIN + "A,10,Saw,1e11", "cell D2.*over the limit"),
        (PLAIN + "A,10,Saw,", "cell D2.*needs a duration"),
        (PLAIN + "A,10,,5", "cell C2.*needs a machine"),
        (PLAIN + "A,10,#REF!,5", "cell C2.*formula gives #REF!"),
        (PLAIN + ",10,Saw,5", "cell A2.*needs a job"),
        (PLAIN + "A,10,Saw,7,5", "row 2: it has more cells than the header"),
        (PLAIN + 'A,10,"Saw,7\nA,20,Mill,5\n', "row 2: a quotation mark"),
        (PLAIN + "A,10,Saw,5\nA,10,saw,6", "row 3.*has machine 'Saw' in row 2 already"),
        (PLAIN + "A,wash,S,1\nA,cut,S,1\nA,wash,T,1", "row 4.*'wash'.*in row 2 too"),
        (PLAIN + "A,20,S,1\nA,wash,S,1\nA,10,T,1", "cell B4.*add a sequence column"),
        (PLAIN + "A,10,S,1\nA,010,T,1", "cell B3.*not clear"),
        (PLAIN, "row 1: there are no jobs"),
        ("job,op,seq,machine,duration\nA,cut,1,S,1\nA,bend,1,S,1", "cell C3.*same sequence"),
        ("<html><table><tr><td>job", "a web page or XML"),
        ("job,op,machine,time per piece\nA,1,S,2", "row 2.*needs a quantity"),
        ("job,op,machine,duration (weeks)\nA,1,S,2", "cell D1.*unit 'weeks'"),
        ("job,op,Saw,Planner\nA,1,5,Kim", 'cell D2.*--column "Planner=ignore"'),
        (DATED + "A,1,S,1,,50\nA,2,S,1,,60", r"cell F3 \(due\): row 2 gives job 'A' another value"),
        (DATED + "A,1,S,1,,2027-03-04", "cell F2.*needs a start.*--start"),
        (DATED + "A,1,S,1,,2027-02-30", "cell F2.*not a date"),
        ("", "the file is empty"),
        (b"\xd0\xcf\x11\xe0rest", "it is damaged, or has a password"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
    ],
)
def test_a_bad_table_is_refused_with_the_place(text, message):
    with pytest.raises(InputError, match=message):
        shop_from(text)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (VARIANTS["Windows"], "read as Windows-1252: 'Säge'"),
        (VARIANTS["other columns"], "not used: 'Planner'"),
        (VARIANTS["wide"], "taken as machines: 'Säge', 'Mill', 'Old mill'"),
        (CLEAN.replace("5.5", "n/a"), "energy counts as 0 in rows that give none: 3"),
        ("job,op,machine,qty,run time\nA,1,S,5,2", "'run time' is taken as the time for the whole quantity"),
    ],
)
def test_what_was_assumed_is_said(caplog, content, note):
    shop_from(content)
    assert note in caplog.text


def test_too_many_rows_are_refused_before_any_is_read():
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        shop_from(PLAIN + "not a row\n" * (limits.MAX_ROWS + 1))


CELLS = [
    "",
    "-",
    "0",
    "1e308",
    "1e11",
    "1,234",
    "9:99",
    "1:30",
    "2027-03-28 02:30",
    "99/99/99",
    "2999-12-31 24:00",
    "no",
    '"',
    "#",
    "٣",
    "²",
]


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.integers(0, 10), st.sampled_from(CELLS) | st.text("019.,:-/ ehT", max_size=6)),
        max_size=3,
    )
)
def test_any_damage_gives_a_shop_or_a_message(damage):
    rows = [
        ["job", "op", "seq", "machine", "qty", "piece time", "power", "pausable", "release", "due", "priority"],
        ["A", "cut", "1", "Saw", "4", "2", "3", "yes", "5", "2027-03-04", "1"],
        ["A", "bend", "2", "Press", "4", "2", "3", "no", "", "", ""],
    ]
    for row, column, text in damage:
        rows[row][column] = text
    try:
        outcome = shop_from("\n".join(map(",".join, rows)), start="2027-03-01", time_zone="Europe/Berlin").jobs
    except InputError as error:
        outcome = str(error)
    assert outcome
