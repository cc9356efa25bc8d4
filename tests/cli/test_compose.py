from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

import shopmend
from shopmend_cli.deployment.compose import Simulation, compose_text
from shopmend_cli.example import EXAMPLE_FILE, example_shop
from tests.support.commanding import app

ROOT = Path(__file__).parents[2]


def compose(*words):
    return CliRunner().invoke(app, ["compose", *map(str, words)])


def test_the_repositorys_compose_file_is_what_the_command_writes_for_the_example():
    shop = example_shop()
    text = compose_text(shop, Simulation.suiting(shop), shop_file="./cli/shopmend_cli/example/shop.json", source=".")
    assert (ROOT / "compose.yaml").read_text() == text


def test_it_writes_a_shop_that_the_containers_can_read(tmp_path):
    assert compose(EXAMPLE_FILE, "-o", tmp_path / "new", "--mttf", 77, "--source", ROOT).exit_code == 0
    assert shopmend.read_shop(tmp_path / "new/compose-shop.json") == example_shop()
    assert (tmp_path / "new/compose-shop.json").stat().st_mode & 0o004
    assert (tmp_path / "new/compose.yaml").read_text().count("--mttf=77") == len(example_shop().machines)


@pytest.mark.parametrize(("machines", "containers"), [(12, 12), (13, 7), (200, 12), (1500, 15)])
def test_a_large_shop_has_many_agents_to_a_container_and_names_never_collide(machines, containers):
    names = ["Mill", "mill", "Mill!", "铣床", *(f"M{number}" for number in range(machines - 4))]
    job = shopmend.Job("J", [shopmend.Operation("1", [shopmend.Option("Mill", 0)])])
    shop = shopmend.Shop([shopmend.Machine(name) for name in names], [job])
    text = compose_text(shop, Simulation.suiting(shop), shop_file="./shop.json", source=None)
    assert (text.count("--driver=simulated"), text.count("--machine=")) == (containers, machines)


@pytest.mark.parametrize("words", [[], ["--source", "nowhere"], ["--mttf", "nan"], ["--agents-per-container", "0"]])
def test_a_compose_file_of_the_users_own_is_never_overwritten(tmp_path, words):
    (tmp_path / "compose.yaml").write_text("mine")
    assert compose(EXAMPLE_FILE, "-o", tmp_path, *words).exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_names_reach_the_agents_as_text():
    name = 'a: [b], "$HOME" #ü\n\x85'
    shop = shopmend.Shop(
        [shopmend.Machine(name)], [shopmend.Job("J", [shopmend.Operation("1", [shopmend.Option(name, 1)])])]
    )
    document = yaml.safe_load(compose_text(shop, Simulation.suiting(shop), shop_file="./shop.json", source=None))
    assert list(document["services"].values())[-1]["command"][0] == f"--machine={name}".replace("$", "$$")
