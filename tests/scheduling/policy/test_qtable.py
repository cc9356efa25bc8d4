import hashlib
from dataclasses import replace
from pathlib import Path

import msgpack
import pytest

from shopmend import Failure, InputError, Machine, QTable, read_table, write_table
from shopmend._policy.qtable import Tolerance
from shopmend._policy.qtable_nodes import Split, State
from tests.scheduling.test_check import PLAN, SHOP

SAMPLES = Path(__file__).parents[1] / "tables"
EARLY, LATE = Failure("Mill", 1, 3), Failure("Mill", 15, 3)
# PR saves energy, TR saves time and RSR disturbs nothing. Late failures were never seen.
SEEN = State(7, ((-0.3, 0.0, -0.1, -0.2), (-0.1, 0.0, -0.3, -0.4), (-0.5, 0.0, -0.5, 0.0)))
TABLE = QTable(("Saw", "Mill", "Spare"), "paper/1", 1.0, 0.0, (Split(0, 1.0, 1, 2), SEEN, SEEN._replace(visits=0)))


def sealed(body, **envelope):
    data = msgpack.packb(body)
    checksum = hashlib.sha256(data).hexdigest()
    return msgpack.packb(
        {"format": "shopmend.table/1", "id": checksum[:12], "sha256": checksum, "body": data, **envelope}
    )


BODY = msgpack.unpackb(msgpack.unpackb(TABLE.to_bytes())["body"])


def test_weights_apply_when_choosing():
    decision = TABLE.choose(SHOP, PLAN, EARLY)
    assert (decision.strategy, decision.visits, decision.state) == ("tr", 7, {"s1": 0, "s2": 6})
    assert decision.values == {"pr": -0.3, "tr": -0.1, "rsr": -0.5}
    assert TABLE.choose(SHOP, PLAN, EARLY, weight=0).strategy == "pr"
    assert TABLE.choose(SHOP, PLAN, EARLY, stability=2).strategy == "rsr"


@pytest.mark.parametrize(
    ("tolerance", "stability", "strategy"),
    [
        (Tolerance(0.38, 0), 0, "tr"),
        (Tolerance(0.42, 0), 0, "pr"),
        (Tolerance(42, 0), 0, "rsr"),
        (Tolerance(0, 0.17), 0.1, "tr"),
        (Tolerance(0, 0.17), 0.2, "pr"),
    ],
)
def test_the_search_is_spared_where_it_is_often_fruitless_or_calm_counts(tolerance, stability, strategy):
    table = replace(TABLE, _nodes=(SEEN._replace(fruitless=0.5),), _tolerance=tolerance)
    assert table.choose(SHOP, PLAN, EARLY, stability=stability).strategy == strategy


def test_the_values_are_the_mean_over_the_tilings():
    coarse = State(11, ((-0.1, 0.0, 0.0, 0.0), (-0.5, 0.0, 0.0, 0.0), (-0.5, 0.0, 0.0, 0.0)))
    table = replace(TABLE, _nodes=(Split(0, 1.0, 2, 3), coarse, SEEN, SEEN._replace(visits=4)), _tilings=2)
    decision = QTable.from_bytes(table.to_bytes()).choose(SHOP, PLAN, EARLY)
    assert decision.values == pytest.approx({"pr": -0.2, "tr": -0.3, "rsr": -0.5})
    assert (decision.strategy, decision.visits, table.episodes) == ("pr", 9, 11)


def test_an_unseen_state_gets_no_strategy():
    decision = TABLE.choose(SHOP, PLAN, LATE)
    assert (decision.strategy, decision.values, decision.visits) == (None, {}, 0)


def test_an_unknown_machine_or_weight_is_refused():
    with pytest.raises(InputError, match="no machine 'Lathe'"):
        TABLE.choose(SHOP, PLAN, Failure("Lathe", 1, 1))
    with pytest.raises(InputError, match="weight"):
        TABLE.choose(SHOP, PLAN, EARLY, weight=float("nan"))


def test_it_fits_any_jobs_on_its_machines_and_no_other_machines():
    TABLE.require_fit(replace(SHOP, jobs=SHOP.jobs[:1], machines=SHOP.machines[::-1]))
    with pytest.raises(InputError, match="the table has no 'Lathe' and the shop has no 'Spare'"):
        TABLE.require_fit(replace(SHOP, machines=(*SHOP.machines[:2], Machine("Lathe"))))


def test_only_a_far_weight_calls_for_retraining_and_sooner_at_a_high_stability():
    assert TABLE.retraining_advice(0) is TABLE.retraining_advice(0.7, 0.2) is None
    assert "--weight 0.5 " in TABLE.retraining_advice(0.5, 0.2)
    assert "--weight 0.7 " in TABLE.retraining_advice(0.7, 1)


def test_a_file_keeps_the_table_and_its_id(tmp_path):
    write_table(TABLE, tmp_path / "table")
    again = read_table(tmp_path / "table")
    assert (again, again.id) == (TABLE, TABLE.id)
    assert replace(TABLE, weight=0.5).id != TABLE.id
    with pytest.raises(InputError, match="missing: cannot be read"):
        read_table(tmp_path / "missing")


def test_fields_of_a_later_release_are_kept():
    data = sealed({**BODY, "note": "new"})
    assert QTable.from_bytes(data).to_bytes() == data


def test_every_flipped_or_missing_byte_is_refused():
    data = TABLE.to_bytes()
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]):
            with pytest.raises(InputError):
                QTable.from_bytes(damaged)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (sealed(BODY, format="shopmend.table/2"), "upgrade shopmend"),
        (sealed({**BODY, "encoding": "magic/1"}), "upgrade shopmend"),
        (sealed({**BODY, "nodes": [[0, 1.0, 0, 0]]}), "node 0: the next node"),
        (sealed({**BODY, "nodes": [[1, [[float("nan")] * 4] * 3]]}), "not a finite number"),
        (sealed({**BODY, "nodes": []}), "no states"),
        (sealed({**BODY, "tilings": 4}), "tilings must be"),
        (sealed({**BODY, "nodes": [[1, [[0.0] * 4] * 3, 2.0]]}), "the fruitless share"),
        (b'{"format": "shopmend.shop/1"}', "not a Q-table"),
        (b"\x91" * 100_000, "not a Q-table"),
        (bytes(600_000), "at most 512 KiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_usable_table_is_refused_with_the_reason(data, reason):
    with pytest.raises(InputError, match=reason):
        QTable.from_bytes(data)


@pytest.mark.parametrize("field", ["machines", "encoding", "weight", "stability", "tolerance", "tilings", "nodes"])
def test_content_of_the_wrong_kind_is_refused(field):
    for value in (None, -1, float("inf"), [None], [[]], [[1, 2]], [[1, [[1], 2, 3]]], [["a", 1.0, 1, 2]]):
        with pytest.raises(InputError):
            QTable.from_bytes(sealed({**BODY, field: value}))


@pytest.mark.parametrize(
    ("name", "table_id", "strategies"),
    [
        ("impact-1.table", "4dee71ae5d28", "tr rsr rsr tr tr rsr"),
        ("paper-1.table", "5e25ed617349", "pr rsr pr pr pr rsr"),
    ],
)
def test_tables_of_the_first_format_still_choose_the_same(name, table_id, strategies):
    table = read_table(SAMPLES / name)
    table.require_fit(SHOP)
    failures = [Failure(machine, at, 6) for machine in ("Saw", "Mill") for at in (1, 7, 13)]
    assert table.id == table_id
    assert " ".join(str(table.choose(SHOP, PLAN, failure).strategy) for failure in failures) == strategies
