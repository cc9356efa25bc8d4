"""Routing tables as ERP systems export them: units, status, order lines, lists of machines and outside work."""

import re
import shlex

import pytest

from shopmend import InputError, plan
from shopmend._files import parse_export
from shopmend_cli.reading import _OPTIONS, _given_value
from tests.support.sample_files import book, said_about, shop_from, shown_routes, workbook

START = {"start": "2027-05-03 06:00", "time_zone": "UTC"}
TWO_STEPS = "Gear: Saw 90 > Hob 30"

READ = {
    # Units
    "Job,Op,Machine,Planned Hours\nGear,1,Saw,1.5\nGear,2,Hob,0.5": TWO_STEPS,
    "Job,Op,Machine,Hours planned\nGear,1,Saw,1.5\nGear,2,Hob,0.5": TWO_STEPS,
    "Job,Op,Machine,Machine Hrs\nGear,1,Saw,1.5\nGear,2,Hob,0.5": TWO_STEPS,
    "Job,Op,Machine,Time {h}\nGear,1,Saw,1.5\nGear,2,Hob,0.5": TWO_STEPS,
    "Job,Op,Machine,Time (planned) <hrs>\nGear,1,Saw,1.5\nGear,2,Hob,0.5": TWO_STEPS,
    "Job,Op,Machine,Time\uff08h\uff09\nGear,1,Saw,1.5\nGear,2,Hob,0.5": TWO_STEPS,
    "All times in hours\nJob,Op,Machine,Time\nGear,1,Saw,1.5\nGear,2,Hob,0.5": TWO_STEPS,
    "Job,Op,Machine,Time,U/M\nGear,1,Saw,1.5,HUR\nGear,2,Hob,1800,SEC": TWO_STEPS,
    "Job,Op,Machine,Time,UoM\nGear,1,Saw,90,kg\nGear,2,Hob,30,m": TWO_STEPS,
    "Job,Op,Machine,Setup,Unit,Run,Unit\nGear,1,Saw,30,MIN,1,H\nGear,2,Hob,0.25,H,15,MIN": TWO_STEPS,
    "Job,Op,Machine,Setup,Total time\nGear,1,Saw,30,90\nGear,2,Hob,5,30": TWO_STEPS,
    "Job,Op,Machine,Qty,Pcs/Hr\nGear,1,Saw,60,40\nGear,2,Hob,,120": TWO_STEPS,
    "Job,Op,Machine,Qty,Run (h/100 pcs)\nGear,1,Saw,50 pcs,3\nGear,2,Hob,,1": TWO_STEPS,
    "Job,Op,Machine,Qty,Run\nGear,1,Saw,60,1.5 min/pc\nGear,2,Hob,,120 pcs/h": TWO_STEPS,
    "Job,Op,Machine,Qty,Run\n,,,pcs,s/pc\nGear,1,Saw,60,90\nGear,2,Hob,,30": TWO_STEPS,
    "Job,Op,Machine,Qty,Run,Run_Method\nGear,1,Saw,60,40,Parts/Hr\nGear,2,Hob,60,0.5,FixedHrs": TWO_STEPS,
    "Job,Op,Machine,Qty,Base Qty,Time\nGear,1,Saw,60,10,15\nGear,2,Hob,60,100,50": TWO_STEPS,
    # Languages
    "Auftragsnummer;AG;Arbeitsplatz;Sollstunden\nGear;1;Saw;1,5\nGear;2;Hob;0,5": TWO_STEPS,
    "Auftrag;Vorgang;Maschine;Menge;Ruestzeit (Std.);te [min]\nGear;1;Saw;60;0,5;1\nGear;2;Hob;;0;0,5": TWO_STEPS,
    "Nº de orden;Operación;Centro de trabajo;Horas previstas\nGear;1;Saw;1,5\nGear;2;Hob;0,5": TWO_STEPS,
    "Orden;Fase;Máquina;Cantidad;Piezas por hora\nGear;1;Saw;60;40\nGear;2;Hob;60;120": TWO_STEPS,
    "N° OF;Phase;Poste de charge;Durée prévue (en heures)\nGear;1;Saw;1,5\nGear;2;Hob;0,5": TWO_STEPS,
    "OF;Opération;Machine;Temps\nGear;1;Saw;1h30\nGear;2;Hob;30 mn": TWO_STEPS,
    # Work that is over
    "Job,Op,Machine,Time,Status\nGear,1,Saw,,Finished\nGear,2,Hob,30,Ready\nNut,1,Saw,5,canceled": "Gear: Hob 30",
    "Job,Op,Machine,Time,Job Status\nNut,1,Saw,5,Closed\nNut,2,,x,\nGear,2,Hob,30,Active": "Gear: Hob 30",
    "Job,Op,Machine,Time,State\nNut,1,Saw,5,Done\n,2,Hob,5,\nGear,1,Saw,90,Confirmed\n,2,Hob,30,": TWO_STEPS,
    "Job,Op,Machine,Time,Status\nGear,1,Saw,9,Done\n,,Band saw,12,\n,2,Hob,30,": "Gear: Hob 30",
    "Job,Op,Machine,Time,Status\nGear,2,Mill,9,Deleted\nGear,2,Hob,30,Open": "Gear: Hob 30",
    "Job,Op,Machine,Time,Done?\nGear,1,Saw,9,x\nGear,2,Hob,30,": "Gear: Hob 30",
    "Job,Op,Machine,Time,Actual End\nGear,1,Saw,9,2027-04-30 10:00\nGear,2,Hob,30,": "Gear: Hob 30",
    "Job,Op,Machine,Time,Status\nNut,1,Saw,9,On hold\nNut,2,Hob,9,Open\nGear,2,Hob,30,Open": "Gear: Hob 30",
    "Job,Op,Machine,Time,Qty,Completed\nGear,1,Saw,9,20,21\nGear,2,Hob,120,20,15": "Gear: Hob 30",
    "Job,Op,Machine,Time,Qty,Open Qty\nGear,1,Saw,9,20,0\nGear,2,Hob,120,20,5": "Gear: Hob 30",
    "Job,Op,Machine,Min/Pc,Qty Remaining\nGear,1,Saw,9,0\nGear,2,Hob,6,5": "Gear: Hob 30",
    "Job,Op,Machine,Time,% Complete\nGear,1,Saw,9,100\nGear,2,Hob,120,75%": "Gear: Hob 30",
    "Job,Op,Machine,Time,Done (%)\nGear,1,Saw,9,1\nGear,2,Hob,120,0.75": "Gear: Hob 30",
    "Job,Op,Machine,Setup,Cycle time,Qty,Qty done\nGear,2,Hob,10,2,30,20": "Gear: Hob 30",
    # Lines of an order
    "Order,Line,Op,Machine,Time\n7,1,10,Saw,5\n7,1,20,Hob,6\n7,2,10,Laser,7\n8,1,10,Saw,8": (
        "7/1: Saw 5 > Hob 6; 7/2: Laser 7; 8: Saw 8"
    ),
    "Order,Pos,Op,Machine,Time\n7,10,1,Saw,5\n7,10,2,Hob,6\n7,20,1,Laser,7": "7/10: Saw 5 > Hob 6; 7/20: Laser 7",
    "Order,Item,Op,Machine,Time\n7,lid,10,Saw,5\n7,box,10,Laser,7": "7/lid: Saw 5; 7/box: Laser 7",
    "Order,Part,Machine,Time\n7,lid,Saw,5\n,,Hob,6\n,box,Laser,7": "7/lid: Saw 5 > Hob 6; 7/box: Laser 7",
    "Order,Lot,Op,Machine,Time\n7,a,10,Saw,5\n7,b,10,Saw,7": "7/a: Saw 5; 7/b: Saw 7",
    "Order,Material,Op,Machine,Time\n7,bar,10,Saw,5\n7,oil,20,Hob,7": "7: Saw 5 > Hob 7",
    "Line,Job,Op,Machine,Time\n1,A,10,Saw,5\n2,A,10,Laser,6\n3,B,10,Hob,7": "A: Saw 5 | Laser 6; B: Hob 7",
    "Job,Line,Op,Machine,Time\nA,North,10,Saw,5\nA,North,20,Hob,6\nA,South,30,Pack,7": "A: Saw 5 > Hob 6 > Pack 7",
    # Which column is the job
    "Article,Order,Machine,Time\nGear,20,Hob,30\nGear,10,Saw,90\nNut,10,Saw,2": TWO_STEPS + "; Nut: Saw 2",
    "Job,Order,Task,Machine,Time\nGear,2,hob,Hob,30\nGear,1,cut,Saw,90": TWO_STEPS,
    "Order,Part,Machine,Time\n1,Gear,Saw,5\n2,Gear,Saw,6": "1: Saw 5; 2: Saw 6",
    "Work Order,Work Center,Manufacturing Order,Expected Duration\ncut,Saw,Gear,90\nhob,Hob,Gear,30": TWO_STEPS,
    # Machines in a cell
    'Job,Machine,Time\nA,"Haas; Mazak",5\nB,Haas,6\nC,Mazak,7': "A: Haas 5 | Mazak 5; B: Haas 6; C: Mazak 7",
    "Job,Machine,Time\nA,VMC1/VMC2,5\nB,VMC2 or VMC3,6": "A: VMC1 5 | VMC2 5; B: VMC2 6 | VMC3 6",
    'Job,Machines,Time\nA,"Press 1, 2",5': "A: Press 1 5 | Press 2 5",
    'Job,Machine,Time\nA,"Press 2,5 t",5\nB,"Lathe, big",6': "A: Press 2,5 t 5; B: Lathe, big 6",
    "Job,Machine,Time\nC,Mill/Turn,7": "C: Mill/Turn 7",
    "Job,Machine,Alt. Machine,Time\nA,Haas,Mazak,5\nB,Haas,,6": "A: Haas 5 | Mazak 5; B: Haas 6",
    "Job,Work Center,Machine,Time\nA,CNC,Haas,5\nB,CNC,Mazak,6\nC,CNC,,7": "A: Haas 5; B: Mazak 6; C: Haas 7 | Mazak 7",
    "Job,Op,Machine A,Machine D,Machine H\nA,1,5,6,7": "A: Machine A 5 | Machine D 6 | Machine H 7",
    "Job,Op,Saw,Tool,Line,Total\nA,1,5,6,1,11\nA,2,7,,2,7": "A: Saw 5 | Tool 6 > Saw 7",
    # Outside work
    "Job,Op,Machine,Time,Supplier,Lead (d)\nA,1,Saw,5,,\nA,2,,,Zinc,2\nA,3,Pack,6,,": "A: Saw 5 (2880) > Pack 6",
    "Job,Op,Machine,Time,Lead Days\nA,1,Saw,5,0\nA,2,Zinc,0,1\nA,3,Paint,,1": "A: Saw 5 (2880)",
    "Job,Op,Machine,Time,Outside\nA,1,Saw,5,no\nA,2,Zinc,1 week,yes": "A: Saw 5 (10080)",
    "Job,Op,Machine,Time\nA,1,Saw,5\nA,2,,5 working days": "A: Saw 5 (10080)",
    "Job,Op,Machine,Time,Cooling time (h)\nA,1,Oven,5,2\nA,2,Pack,6,": "A: Oven 5 (120) > Pack 6",
    "Job,Op,Machine,Time,Lead Days\nA,1,Saw,5,9\nA,2,Pack,6,9": "A: Saw 5 > Pack 6",
    "Job,Op,Machine,Time\nA,1,Oven,2 days": "A: Oven 2880",
}

# The first hint, or the one at the given position, must give the result.
REFUSED = [
    ("Job,Turn,Grind,Wash\nAxle,10,20,5", 0, "Axle: Turn 10 > Grind 20 > Wash 5"),
    ("Job,Turn,Grind\nAxle,10,20", 1, "Axle: Turn 10 | Grind 20"),
    ("Job,Bay,Load Hrs,Carrier\nGear,Saw,1.5,van\nGear,Hob,0.5,van", 0, TWO_STEPS),
    ("Job,Machine,Colour,Effort\nGear,Saw,red,90\nGear,Hob,red,30", 0, TWO_STEPS),
    ("Job,Machine,Setup (h),Run\nGear,Saw,0.5,1\nGear,Hob,0,0.5", 0, TWO_STEPS),
    ("Order,Line,Op,Machine,Time\n7,1,10,Saw,5\n7,2,10,Laser,7", 0, "7/1: Saw 5; 7/2: Laser 7"),
    ("Order,Line,Op,Machine,Time\n7,1,10,Saw,5\n7,2,10,Laser,7", 1, "7: Saw 5 | Laser 7"),
    ("Order,Part,Op,Machine,Time\nGear,blank,10,Saw,90\nGear,gear,20,Hob,30", 1, TWO_STEPS),
    (
        "Order,Material,Op,Machine,Time\n7,a,10,Saw,1\n7,a,20,Hob,2\n7,b,10,Laser,3\n7,b,20,Bend,4",
        0,
        "7/a: Saw 1 > Hob 2; 7/b: Laser 3 > Bend 4",
    ),
    ('Job,Machine,Time\nA,"Haas, Mazak",5', 1, "A: Haas 5 | Mazak 5"),
    ('Job,Machine,Time\nA,"Drill, Radial",5', 0, "A: Drill, Radial 5"),
    ("Job,Machine,Time,Status\nNut,Saw,5,Closed short\nGear,Hob,30,Open", 1, "Gear: Hob 30"),
    ("Job,Op,Machine,Time,Status\nNut,1,Saw,5,Cancelled\n,2,Hob,5,\nGear,1,Hob,30,", 0, "Gear: Hob 30"),
    ("Job,Op,Machine,Time,Vendor,Lead Time\nA,1,Saw,5,,\nA,2,,,Zinc,1", 0, "A: Saw 5 (1440)"),
    ("Job,Op,Machine,Time,Status,Status\nGear,1,Saw,5,Done,Open\nGear,2,Hob,30,Open,Done", 0, "Gear: Hob 30"),
    ("Job,Task,Seq,Machine,Time\nGear,cut,100,Saw,90\nGear,hob,100,Hob,30", 0, TWO_STEPS),
    ("Job,Op,Machine,Time,Due\nGear,1,Saw,90,100\nGear,2,Hob,30,200", 0, TWO_STEPS),
]

NOTED = [
    ("Job,Op,Saw,Hob\nGear,1,90,99999\nGear,2,99999,30", "99999 stands in 2 of the cells", TWO_STEPS),
    ("Job,Op,Machine,Time\nGear,1,Saw,90\nGear,1,Hob,999\nGear,2,Hob,30", "999 stands in 1", TWO_STEPS),
    ("Job,Machine,Time,Status\nNut,Saw,5,90\nGear,Hob,30,20", "'Status' holds '90', '20'", "Gear: Hob 30"),
    ("Job,Op,Machine,Time\nA,1,Saw,5\nA,2,Zinc,2 days", "a day as 24 hours of work", "A: Saw 5 (2880)"),
    (
        "Job,Rel,Op,Machine,Time\nA,1,10,Saw,5\nA,1,20,Hob,6\nA,2,10,Laser,7\nA,2,20,Bend,8",
        "rows that differ in 'Rel'",
        "A/1: Saw 5 > Hob 6; A/2: Laser 7 > Bend 8",
    ),
]


def hints(message):
    """The reading options that a message offers. Those that stand side by side belong together."""
    found, names = [], {option.flag: name for name, option in _OPTIONS.items()}
    for run in re.findall(r"""(?:--[a-z-]+ (?:"[^"]*"|[\w:]+)(?: (?=--))?)+""", message):
        words, reading = shlex.split(run), {}
        for flag, value in zip(words[::2], words[1::2], strict=True):
            option = _OPTIONS[names[flag]]
            value = _given_value(option, [value] if option.kind == list[str] else value)
            reading[names[flag]] = reading.get(names[flag], {}) | value if option.example else value
        found.append(reading)
    return found


@pytest.mark.parametrize(("text", "expected"), READ.items(), ids=range(len(READ)))
def test_an_export_is_read_as_it_is_meant(text, expected):
    assert shown_routes(shop_from(text)) == expected


@pytest.mark.parametrize(("text", "position", "expected"), REFUSED, ids=range(len(REFUSED)))
def test_two_plausible_readings_are_refused_with_an_option_that_works(text, position, expected):
    with pytest.raises(InputError) as refusal:
        shop_from(text)
    assert shown_routes(shop_from(text, **hints(str(refusal.value))[position])) == expected


@pytest.mark.parametrize(("text", "note", "expected"), NOTED, ids=range(len(NOTED)))
def test_a_doubt_is_noted_with_an_option_that_works(text, note, expected):
    (line,) = (line for line in said_about(text)[1].splitlines() if note in line)
    assert shown_routes(shop_from(text, **hints(line)[0])) == expected


@pytest.mark.parametrize("title", ["Load Hours", "Hrs of load", "Load [h]", "LOAD_HRS"])
def test_a_renamed_column_keeps_its_unit(title):
    text = f"Job,Machine,{title}\nGear,Saw,1.5\nGear,Hob,0.5"
    assert shown_routes(shop_from(text, columns={title: "duration"})) == TWO_STEPS
    assert shop_from(text, columns={title: "duration (min)"}).jobs[0].operations[0].options[0].duration == 90
    assert shop_from(text, columns={title: "duration (min)"}).time_unit == "s"


def test_decimal_hours_become_whole_seconds():
    shop, said = said_about("Job,Machine,Hours\nA,Saw,0.417\nA,Hob,0.083")
    assert (shop.time_unit, shown_routes(shop)) == ("s", "A: Saw 1502 > Hob 299")
    assert "2 of the times were rounded up to whole seconds, such as the 1501.2 seconds of cell C2" in said


def test_what_was_understood_is_said_in_three_lines():
    text = (
        "Job,Op,Work Center,Run Hrs,Due,Status,Planner\n"
        "A,1,Saw,1,2027-05-04,Done,Kim\nA,2,Hob,2,,Open,Kim\nB,1,Saw,4,2027-05-07 12:00,Open,Lee\nC,1,Saw,8,,Void,\n"
    )
    assert said_about(text, **START)[1].splitlines() == [
        "Note: these columns are not used: 'Planner' (Kim, Lee); --column can give them a meaning.",
        "Read 2 jobs with 2 operations on 2 machines: 6.0 hours of work, due 2027-05-04 to 2027-05-07 12:00.",
        "Columns: 'Job' as job, 'Op' as operation, 'Work Center' as work centre, 'Run Hrs' as duration (hours), "
        "'Due' as due, 'Status' as status.",
        "Left out 2 rows: 1 finished, 1 cancelled.",
    ]


@pytest.mark.parametrize(
    ("title", "cell", "reading", "day"),
    [
        ("Due Date", "270514", {"date_order": "ymd"}, 14),
        ("Due Date", "140527", {"date_order": "dmy"}, 14),
        ("Termin", "14.5", {"date_order": "dmy"}, 14),
        ("Termin", "14.5.", {}, 14),
        ("Due", "14 May", {}, 14),
        ("Liefertermin", "14. Mai 2027", {}, 14),
        ("Fecha de entrega", "14 de mayo de 2027", {}, 14),
        ("Due", "2027-W19", {}, 16),
        ("Termin", "KW 19", {}, 16),
        ("Due week", "19", {}, 16),
    ],
)
def test_short_dates(title, cell, reading, day):
    text = f"Job,Machine,Time,{title}\nA,Saw,5,{cell}"
    if reading:
        with pytest.raises(InputError, match="looks like 2027-05-14") as refusal:
            shop_from(text, **START)
        assert hints(str(refusal.value)) == [reading]
    assert shop_from(text, **START, **reading).jobs[0].due == (day - 2) * 1440 - 360


def test_a_number_under_a_date_is_noted():
    shop, said = said_about("Job,Machine,Time,Due Date\nA,Saw,5,19", **START)
    assert shop.jobs[0].due == 19
    assert "'19' under 'Due Date' is no date" in said


def test_two_matrices_are_refused():
    with pytest.raises(InputError, match="'Step 1', 'Step 2' name steps and not machines"):
        shop_from(book(Order="Job|Step 1|Step 2\nA|2|1\nB|1|2", Times="Min|Step 1|Step 2\nA|7|8\nB|9|6"))


def test_a_vendor_among_machines_that_work_shifts_takes_any_number_of_jobs():
    routing = "job|op|machine|time\nA|1|Saw|20\nA|2|Hardener|3 days\nB|1|Saw|20\nB|2|Hardener|3 days\nB|3|Saw|5"
    shop = shop_from(book(Routing=routing, Shifts="days|start|end\nMo-Fr|6|14"), **START)
    assert shown_routes(shop) == "A: Saw 20 (4320); B: Saw 20 (4320) > Saw 5"


def test_outside_work_at_the_beginning_delays_the_job():
    shop = shop_from("Job,Op,Machine,Time,Lead Days,Status\nA,1,Saw,5,,Done\nA,2,,,2,Open\nA,3,Pack,6,,Open")
    assert (shown_routes(shop), shop.jobs[0].release) == ("A: Pack 6", 2880)


def test_running_work_is_pinned_as_far_as_the_machines_allow():
    routing = """
        job|op|work centre|setup|cycle time|qty|qty done|status
        A|1|CNC|30|2|50|20|In progress
        A|2|Bench|0|1|50|0|Waiting
        B|1|CNC|30|2|50|0|Started
        C|1|CNC|30|2|50|10|Started
    """
    data = book(Routing=routing, Work_centres="work centre|count\nCNC|2", Shifts="days|start|end\nMon-Fri|7|15")
    shop, said = said_about(data, **START)
    assert shown_routes(shop) == "A: CNC 1 60 > Bench 50; B: CNC 2 130; C: CNC 1 80 | CNC 2 80"
    assert [job.operations[0].start for job in shop.jobs] == [60, 60, None]
    assert "could not be pinned to a machine at the start: 'C'" in said
    assert {slot.job for slot in plan(shop, iterations=50).operations if slot.start == 60} == {"A", "B"}


def test_jobboss():
    jobs = """
        Job|Part_Number|Status|Order_Quantity|Make_Quantity|Priority|Promised_Date|Lead_Days|Top_Lvl_Job
        5001|GEAR|Active|10|12|5|2027-05-20|14|5001
        5001A|BLANK|Active|10|12|1|2027-05-10|5|5001
        4000|NUT|Closed|5|5|5|2026-01-05|5|4000
    """
    operations = """
        Job|Sequence|WC_Vendor|Inside_Oper|Est_Setup_Hrs|Est_Run_Hrs|Est_Total_Hrs|Act_Run_Hrs|Run|Run_Method|Lead_Days|Status
        5001|0|HOB|true|0.5|2|2.5|0|10|Min/Part|0|O
        5001|1|HEATCO|false|0|0|0|0|0||3|O
        5001A|0|SAW|true|0.25|1|1.25|1.1|5|Min/Part|0|C
        5001A|1|LATHE|true|0.25|1|1.25|0|12|Parts/Hr|0|O
        4000|0|SAW|true|0.25|1|1.25|0|5|Min/Part|0|O
    """
    shop = shop_from(book(Job=jobs, Job_Operation=operations), priorities="ranks", **START)
    assert shown_routes(shop) == "5001: HOB 150 (4320); 5001A: LATHE 75"
    assert [(job.priority, job.operations[0].after) for job in shop.jobs] == [(1, ("5001A",)), (5, ())]


def test_odoo():
    text = (
        "Reference,Product,Quantity To Produce,Deadline,State,Work Orders/Work Order,Work Orders/Work Center,"
        "Work Orders/Expected Duration,Work Orders/Status\n"
        "WH/MO/1,Table,4,2027-05-04 12:00:00,In Progress,Cut,Saw,30,Finished\n,,,,,Glue,Bench,60,Ready\n"
        ",,,,,Oil,Booth,15,Waiting for another WO\nWH/MO/2,Table,1,,Cancelled,Cut,Saw,30,Cancelled\n"
    )
    shop = shop_from(text, **START)
    assert (shown_routes(shop), shop.jobs[0].due) == ("WH/MO/1: Bench 60 > Booth 15", 1800)


def test_erpnext():
    text = (
        "ID,Item To Manufacture,Qty To Manufacture,Manufactured Qty,Status,Expected Delivery Date,ID (Operations),"
        "Operation (Operations),Workstation (Operations),Operation Time (Operations),Completed Qty (Operations),"
        "Status (Operations)\n"
        "WO-1,Chair,10,0,In Process,2027-05-04,a1,Cut,Saw,50,10,Completed\n,,,,,,a2,Glue,Bench,100,4,Pending\n"
        "WO-2,Chair,10,0,Stopped,,b1,Cut,Saw,50,0,Pending\n"
    )
    assert shown_routes(shop_from(text, **START)) == "WO-1: Bench 60"


def test_sap():
    text = (
        "Order\tMaterial\tOperation/Activity\tWork center\tOperation Quantity (MEINH)\tConfirmed yield (MEINH)\t"
        "Base Quantity\tStandard value 1 (VGE01)\tVGE01\tStandard value 2 (VGE02)\tVGE02\t"
        "System Status\tBasic finish date\n"
        "1000\tP-1\t0010\tSAW\t200\t190\t100\t10\tMIN\t0,5\tH\tCNF PRT REL\t14.05.2027\n"
        "1000\tP-1\t0020\tHOB\t200\t100\t100\t0,5\tH\t45\tMIN\tPCNF REL\t14.05.2027\n"
        "1001\tP-1\t0010\tSAW\t200\t0\t100\t10\tMIN\t0,5\tH\tREL TECO\t00.00.0000\n"
    )
    assert shown_routes(shop_from(text, **START)) == "1000: HOB 75"


def test_an_export_tells_a_running_shop_what_is_closed():
    shop = shop_from(book(Routing="job|machine|time\nA|CNC|5", Machines="machine|count\nCNC|2"))
    text = "job,op,machine,hours,status\nA,1,CNC,1,done\nA,2,CNC,0.333,running\n"
    text += "B,1,Gone,1,done\nC,1,CNC,1,void\nD,1,CNC,1,hold"
    export = parse_export(text.encode(), "orders.csv", shop, {})
    assert shown_routes(export) == "A: CNC 1 20 | CNC 2 20"
    assert (export.closed, export.finished) == ({"B": "done", "C": "cancelled", "D": "hold"}, {"A": ("1",)})
    assert export.jobs[0].operations[0].start is None


def test_a_file_with_no_open_work_says_why():
    with pytest.raises(InputError, match="no work is open; these rows were left out: 1 finished"):
        shop_from(workbook(Routing=[["job", "machine", "time", "status"], ["A", "Saw", 5, "Closed"]]))
