import json
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from shopmend import Failure, InputError
from shopmend_training import read_history, train
from shopmend_training._episodes import Simulation

QUICK = {"episodes": 70, "iterations": 20, "months": False}


@pytest.fixture(scope="module")
def table(shop, plan):
    return train(shop, plan, threads=1, **QUICK)


def test_the_seed_decides_the_table_and_the_threads_do_not(shop, plan, table):
    assert (table.episodes, table.weight, table.stability) == (70, 0.5, 0.2)
    assert train(shop, plan, threads=3, **QUICK).id == table.id
    assert train(shop, plan, seed=1, **QUICK).id != table.id


def test_an_interrupted_training_goes_on_where_it_stopped(shop, plan, table, tmp_path, monkeypatch):
    checkpoint = tmp_path / "table.partial"

    def interrupt(done, _):
        if done >= 40:
            raise KeyboardInterrupt

    train(shop, plan, seed=5, episodes=20, iterations=20, months=False, checkpoint=checkpoint)
    with pytest.raises(KeyboardInterrupt):
        train(shop, plan, threads=1, checkpoint=checkpoint, progress=interrupt, **QUICK)
    with checkpoint.open("a") as file:
        file.write('\n{"simulation": "torn by a cra')
    simulated, batch = [], Simulation.batch
    monkeypatch.setattr(Simulation, "batch", lambda self, *given: simulated.append(given[0]) or batch(self, *given))
    assert train(shop, plan, checkpoint=checkpoint, **QUICK).id == table.id
    assert sorted(simulated) == [2, 3]


def test_a_shop_with_dates_is_trained_on_months_and_that_too_goes_on_after_an_interruption(shop, tmp_path):
    given, counts = {"episodes": 45, "iterations": 20, "threads": 1}, []
    whole = train(shop, **given)
    assert whole.encoding == "book/1"
    assert {"failure", "orders"} <= set(whole._incidents)

    def interrupt(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(shop, checkpoint=tmp_path / "partial", progress=interrupt, **given)
    assert train(shop, checkpoint=tmp_path / "partial", progress=lambda done, _: counts.append(done), **given) == whole
    assert counts[0] > 0
    assert type(whole).from_bytes(whole.to_bytes())._incidents == whole._incidents


@pytest.mark.parametrize(
    ("text", "reason"), [("my notes", "not a checkpoint"), ('{"format": "shopmend.checkpoint/2"}', "newer")]
)
def test_another_file_in_the_checkpoints_place_is_left_alone(shop, plan, tmp_path, text, reason):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=reason):
        train(shop, plan, checkpoint=tmp_path / "file", **QUICK)
    assert (tmp_path / "file").read_text() == text


def test_a_cluster_that_loses_a_worker_gives_the_same_table(shop, plan, table, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, processes=False, threads_per_worker=1, **on_loopback) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--host", "127.0.0.1"]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--local-directory", str(tmp_path)]
        victim = subprocess.Popen(command, stderr=subprocess.DEVNULL)

        def replace_the_worker(done, _):
            if done and victim.poll() is None:
                victim.kill()
                victim.wait()
                local.scale(1)

        try:
            local.wait_for_workers(1, timeout=120)
            assert train(shop, plan, cluster=local.scheduler_address, progress=replace_the_worker, **QUICK) == table
            assert victim.returncode == -signal.SIGKILL
        finally:
            victim.kill()
            victim.wait()


def test_a_scheduler_that_does_not_answer_is_named(shop, plan, monkeypatch):
    pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    monkeypatch.setattr("shopmend_simulation.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"no Dask scheduler answers at tcp://127\.0\.0\.1"):
            train(shop, plan, cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}", **QUICK)


def test_the_papers_preset_has_thirty_states_and_no_stability(shop):
    table = train(shop, preset="paper", episodes=10, iterations=2)
    assert (len(table._states), table.episodes, table.encoding, table.stability) == (30, 10, "paper/1", 0)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"episodes": 0}, "episodes"),
        ({"weight": 2}, "weight"),
        ({"stability": -1}, "stability"),
        ({"threads": 0}, "threads"),
        ({"history": [Failure("Lathe", 0, 1)]}, "the history: the shop has no machine 'Lathe'"),
    ],
)
def test_bad_arguments_are_named(shop, plan, arguments, reason):
    with pytest.raises(InputError, match=reason):
        train(shop, plan, **{**QUICK, **arguments})


def test_a_plan_of_another_shop_is_refused(shop, plan):
    with pytest.raises(InputError, match="the plan does not fit this shop"):
        train(replace(shop, jobs=shop.jobs[1:]), plan, **QUICK)


def test_a_history_gives_the_failures_that_ended(tmp_path):
    downtimes = [
        {"machine": "Saw", "start": 5, "end": 12, "kind": "failure"},
        {"machine": "Saw", "start": 20, "end": 30, "kind": "maintenance"},
        {"machine": "Mill", "start": 40, "end": None, "kind": "failure"},
    ]
    path = tmp_path / "history.json"
    path.write_text(json.dumps({"format": "shopmend.history/1", "downtimes": downtimes}), encoding="utf-16")
    assert read_history(path) == (Failure("Saw", 5, 7),)
    for wrong, reason in ((downtimes[1:], "no failure"), ([{**downtimes[0], "end": 1}], r"downtimes\[0\]: end")):
        path.write_text(json.dumps({"format": "shopmend.history/1", "downtimes": wrong}))
        with pytest.raises(InputError, match=reason):
            read_history(path)
