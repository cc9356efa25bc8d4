import json

import pytest
from typer.testing import CliRunner

import shopmend
from benchmarks.generated import generate_shop
from shopmend_training._checkpoint import Checkpoint
from tests.support.commanding import app
from tests.support.tables import constant_table

SHOP = generate_shop(16, 3, job_length=4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shopmend.write_shop(SHOP, "shop.json")
    shopmend.write_table(constant_table(SHOP, "tr"), "total.table")
    return tmp_path


def run(command):
    return CliRunner().invoke(app, [*command.split(), "--iterations", "10"])


def test_train_goes_on_after_ctrl_c_and_tidies_up(folder, monkeypatch):
    add = Checkpoint.add

    def interrupted(self, number, episodes):
        if number:
            raise KeyboardInterrupt
        add(self, number, episodes)

    command = "train shop.json -o new.table --episodes 30 --threads 1 --stability 1"
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "add", interrupted)
        stopped = run(command)
    assert stopped.exit_code == 130 and "Stopped after 20 episodes" in stopped.output
    assert not (folder / "new.table").exists()
    resumed = run(command)
    table = shopmend.read_table("new.table")
    assert "20 of them from an interrupted run" in resumed.output and table.id in resumed.output
    assert (table.episodes, table.stability) == (30, 1)
    assert not (folder / "new.table.partial").exists()


def test_evaluate_reports_in_words_and_draws_the_policy(folder):
    result = run("evaluate shop.json total.table --episodes 10 --runs 1 --stability 0 --weight 0 -o policy.svg")
    for text in ("other order books", "Whole runs", "always TR is about as good as the table"):
        assert text in result.output
    assert "--weight 0" not in result.output
    assert "--weight 0" in run("evaluate shop.json total.table --episodes 2 --runs 0 --weight 0").output
    assert ">TR<" in (folder / "policy.svg").read_text()


def test_evaluate_reports_as_json():
    found = json.loads(run("evaluate shop.json total.table --episodes 10 --runs 0 --json").stdout)
    assert found["own_book"]["table"] == found["own_book"]["tr"]
    assert found["choices"] == {"tr": 10}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("evaluate shop.json shop.json", "shop.json: this is not a Q-table"),
        ("evaluate shop.json total.table -o policy.doc", ".svg"),
        ("train shop.json -o new.table --history shop.json", "this is not a history"),
        ("train shop.json -o nowhere/new.table", "no folder"),
    ],
)
def test_bad_input_gets_one_message(command, message):
    result = run(command)
    assert result.exit_code == 2 and message in result.output
