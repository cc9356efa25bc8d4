"""The oldest libraries that pyproject.toml allows, installed and tried. It needs the package index."""

import re
import subprocess
import sys
import tomllib

import pytest

from tests.docker.base_images import ROOT, run

pytestmark = [pytest.mark.docker, pytest.mark.timeout(1200)]

EXTRAS = ("gpio", "modbus", "opcua")
TOOLS = ("pytest", "pytest-timeout", "pytest-xdist", "openpyxl", "playwright", "psutil")
TRIED = (
    "tests/cli/offline/test_commands.py",
    "tests/cli/test_config_file.py",
    "tests/coordinator/web/test_routes.py",
    "tests/machine_agent/drivers/test_watch_only.py",
    "tests/machine_agent/test_config.py",
    "tests/scheduling/solver/test_genetic.py",
)


def test_the_product_works_with_the_oldest_libraries_that_it_allows(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *(each for extra in EXTRAS for each in project["optional-dependencies"][extra])]
    oldest = [re.sub(r">=([^,]+).*", r"==\1", each) for each in wanted]
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    # Editable, so that it finds the compiled search.
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--quiet",
        "--no-compile",
        "--editable",
        ROOT,
        *oldest,
        *TOOLS,
        "hypothesis",
    )
    assert " passed" in run(
        python, "-m", "pytest", "-q", "-n", "2", "--rootdir", ROOT, *(ROOT / path for path in TRIED)
    )
    missing = subprocess.run([python.with_name("shopmend"), "plan"], capture_output=True, text=True)
    assert (missing.returncode, missing.stderr) == (2, "shopmend: Missing argument 'SHOP'.\n")
