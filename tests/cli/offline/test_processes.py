import os
import signal
import subprocess
import sys

import shopmend
from benchmarks.generated import generate_shop
from shopmend._compilation import compile_kernels

SHOPMEND = [sys.executable, "-m", "shopmend_cli"]


def test_help_loads_nothing_heavy():
    log = subprocess.run([sys.executable, "-X", "importtime", *SHOPMEND[1:], "--help"], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in log.stderr.splitlines()}
    assert (log.returncode, "typer" in loaded) == (0, True)
    assert not loaded & {"numba", "numpy", "matplotlib", "openpyxl", "deap", "starlette"}


def test_a_long_search_shows_progress_and_ctrl_c_keeps_the_best_plan(tmp_path):
    compile_kernels()
    shop = generate_shop(300, 10, setups=True, due_dates=True)
    shopmend.write_shop(shop, tmp_path / "shop.json")
    command = [*SHOPMEND, "plan", "shop.json", "-o", "plan.json", "--time-limit", "250", "--threads", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as search:
        try:
            assert "done: makespan" in search.stderr.readline()
            search.send_signal(signal.SIGINT)
            printed, _ = search.communicate(timeout=100)
        finally:
            search.kill()
    assert (search.returncode, printed[:13]) == (0, "Stopped after")
    assert shopmend.check(shop, shopmend.read_schedule(tmp_path / "plan.json")) == []


def test_the_first_compilation_is_announced(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([*SHOPMEND, "compile"], env=environment, stderr=subprocess.PIPE, text=True) as compiling:
        first_line = compiling.stderr.readline()
        compiling.kill()
    assert first_line.startswith("Compiling the search")
