"""Each case is a new process with one small kernel."""

import os
import subprocess
import sys

import pytest

from tests.support.commanding import SHOPMEND

PROGRAM = """
from shopmend._kernels.jit import kernel

@kernel
def doubled(number):
    return 2 * number

print(doubled(21), "loaded" if doubled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def with_environment(**variables):
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
        done = subprocess.run(
            [sys.executable, "program.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip(), done.stderr

    return with_environment


def test_a_file_that_a_power_cut_has_emptied_or_cut_short_is_compiled_again(run, tmp_path):
    assert run() == ("42 compiled", "")
    for suffix, share in (("nbi", 0), ("nbc", 0.5)):
        (path,) = tmp_path.glob(f"__pycache__/*.{suffix}")
        os.truncate(path, int(share * path.stat().st_size))
        assert run() == ("42 compiled", "")
    assert run() == ("42 loaded", "")


def test_with_nowhere_to_save_it_runs_and_names_the_remedy(run, tmp_path):
    (blocked := tmp_path / "__pycache__").touch()  # even root can make no directory here
    result, warning = run(HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert result == "42 compiled"
    assert warning.count("set NUMBA_CACHE_DIR") == 1


def test_a_compiler_that_is_switched_off_is_named():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([SHOPMEND, "compile"], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "remove NUMBA_DISABLE_JIT" in done.stderr
