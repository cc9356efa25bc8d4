import pytest

from shopmend import InputError
from tests.support.sample_files import routes, shop_from

FLEXIBLE = "2 3\n2 1 1 5 2 2 4 3 0\n1 2 1 7 3 12\n"
FLEXIBLE_ROUTES = {"J1": [("1", {"M1": 5}), ("2", {"M2": 4, "M3": 0})], "J2": [("1", {"M1": 7, "M3": 12})]}
JOB_SHOP = "2 3\n0 94 2 66 1 10\n2 74 1 31 0 88\n"
TAILLARD = (
    "Nb of jobs, Nb of Machines, Seeds, Bounds\n2 3 11 22 250 200\nTimes\n94 66 10\n74 31 88\nMachines\n1 3 2\n3 2 1\n"
)


@pytest.mark.parametrize("name", ["shop.fjs", "shop.txt", "shop"])
@pytest.mark.parametrize(
    "text",
    [
        FLEXIBLE,
        FLEXIBLE.replace(" ", "\t").replace("\n", " \r\n\r\n"),
        FLEXIBLE.replace("2 3\n", "2 3 1.67\n", 1),
        FLEXIBLE.replace("2 3\n", "2 3 1,67\n", 1),
        "# two jobs\n" + FLEXIBLE.replace("12", "12 // the last one"),
        FLEXIBLE.replace("5 2", "5\n  2"),
        "2 3\n2 1 0 5 2 1 4 2 0\n1 2 0 7 2 12\n",
    ],
)
def test_flexible_job_shop_text(text, name):
    assert routes(shop_from(text, name)) == FLEXIBLE_ROUTES


@pytest.mark.parametrize(
    "text",
    [
        JOB_SHOP,
        f" instance tiny\n ++++++\n A 2x3 instance\n{JOB_SHOP} ++++++\n",
        "2 3\n1 94 3 66 2 10 -1 -1\n3 74 2 31 1 88 -1 -1\n",
        TAILLARD,
        "2\t3\n94\t66\t10\n74\t31\t88\n1\t3\t2\n3\t2\t1\n",
    ],
)
def test_job_shop_text_and_taillards_layout(text):
    assert routes(shop_from(text, "shop.txt")) == {
        "J1": [("1", {"M1": 94}), ("2", {"M3": 66}), ("3", {"M2": 10})],
        "J2": [("1", {"M3": 74}), ("2", {"M2": 31}), ("3", {"M1": 88})],
    }


def test_jobs_may_differ_in_length_and_come_back_to_a_machine(caplog):
    assert routes(shop_from("2 9\n8 40 8 30\n0 50\n", "shop.txt"))["J1"] == [("1", {"M9": 40}), ("2", {"M9": 30})]
    assert "read as job shop text" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FLEXIBLE.replace("3 0", "3 0 9"), "line 2: '9' is left over"),
        (FLEXIBLE.replace(" 12", ""), "line 3: the line ends within operation 1"),
        (FLEXIBLE.replace("3 0", "3"), "line 2: the line ends within operation 2"),
        (FLEXIBLE + "\n0 2 2\n2 0 2\n2 2 0\n", "line 5: the file goes on after its 2 jobs"),
        (FLEXIBLE.replace("2 3", "3 3", 1), "line 3: the file ends after 2 of its 3 jobs"),
        (FLEXIBLE.replace("3 12", "4 12"), "line 3: machine 4 is beyond"),
        (FLEXIBLE.replace("1 7", "0 7"), "line 2: machine 3 is beyond .* line 3 counts from 0"),
        (FLEXIBLE.replace("1 7", "3 7"), "line 3: an operation lists a machine twice"),
        (FLEXIBLE.replace("12", "-12"), "line 3: '-12' is not a whole number"),
        (FLEXIBLE.replace("12", "1.5"), "line 3: '1.5' is not a whole number"),
        (FLEXIBLE.replace("2 3\n", "2 3 1 7\n", 1), "line 1: the header has 4 numbers"),
        ("3 2 2\n0 1\n1 2\n1 0 5\n1 1 4\n2 0 3 0 3\n", "line 6: an operation lists a machine twice"),
        (JOB_SHOP.replace("88", "88 4"), "line 3: 7 numbers do not make pairs"),
        (JOB_SHOP.replace("88", "88 1 4"), "line 3: unlike the others"),
        (JOB_SHOP + "120 300\n", "line 4: the file goes on"),
        (TAILLARD.replace("3 2 1", "3 2 2"), "line 8: .* each machine once"),
        (TAILLARD + TAILLARD, "line 10: the file holds several instances"),
        ("1 2\n1 1 2 5\n", "--layout fjsp or --layout jsp"),
        ("2 999999999\n1 1 1 5\n", "line 1: more than the limit of 10,000 machines"),
        ("999999999 2\n1 1 1 5\n", "line 1: more than the limit of 1,000,000 operations"),
    ],
)
def test_look_alikes_are_refused_with_the_line(text, message):
    with pytest.raises(InputError, match=message):
        shop_from(text, "shop.txt")


def test_the_layout_option_settles_numbers_that_fit_two_layouts():
    assert routes(shop_from("1 2\n1 1 2 5\n", layout="fjsp")) == {"J1": [("1", {"M2": 5})]}
    assert routes(shop_from("1 2\n1 1 2 5\n", layout="jsp")) == {"J1": [("1", {"M1": 1}), ("2", {"M2": 5})]}


BUNDLE = (
    "A collection\n" + "for a course\n" * 30 + "+++\ninstance tiny\n1 2\n0 4 1 2\n+++\ninstance small\n2 1\n0 7\n0 8\n"
)


def test_one_of_several_instances_can_be_chosen():
    with pytest.raises(InputError, match="several instances, 'tiny', 'small'; choose one of the 2 with --instance"):
        shop_from(BUNDLE, "course.txt")
    assert routes(shop_from(BUNDLE, "course.txt", instance="small")) == {
        "J1": [("1", {"M1": 7})],
        "J2": [("1", {"M1": 8})],
    }
    with pytest.raises(InputError, match="no 'large' among the instances"):
        shop_from(BUNDLE, "course.txt", instance="large")
