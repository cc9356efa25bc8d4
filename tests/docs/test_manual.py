import re
import subprocess
import sys

import pytest

from tests.docs.reference import DOCS, PAGES
from tests.docs.tutorial import follow_tutorial
from tests.support.commanding import SHOPMEND


def test_the_tutorials_commands_print_what_it_shows(tmp_path):
    follow_tutorial(SHOPMEND.parent, tmp_path)


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_follows_the_source(name):
    assert (DOCS / name).read_text() == PAGES[name](), "run `make docs`"


def test_the_example_of_the_python_reference_runs(tmp_path):
    example = re.search(r"```python\n(.*?)```", (DOCS / "python.md").read_text(), re.DOTALL)[1]
    assert subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True).endswith("[]\n")


def test_the_manual_builds_with_no_broken_link(tmp_path):
    words = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(words, cwd=DOCS.parent, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
