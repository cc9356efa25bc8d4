"""Types the commands of the tutorial into two shells, as its reader does."""

import os
import re
import shutil
import signal
import subprocess

from tests.docs.reference import DOCS
from tests.support.commanding import heed_ctrl_c
from tests.support.waiting import wait_until

ADDRESS = r"mqtt://127\.0\.0\.1:\d+"
PATIENCE = 900  # a new install compiles first


def follow_tutorial(programs, folder):
    """`programs` is the folder that holds `shopmend`."""
    page = (DOCS / "tutorial.md").read_text()
    steps = page[page.index("\n## 1.") : page.index("\n## Next steps")]
    blocks = re.findall(r"```sh\n(.*?)```", steps, re.DOTALL)
    (last,) = (number for number, block in enumerate(blocks, 1) if "shopmend run" in block)
    shutil.copytree(DOCS / "export", folder, dirs_exist_ok=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SHOPMEND", "PYTHON"))}
    shell = {"cwd": folder, "env": environment | {"PATH": f"{programs}:{os.defpath}"}, "stderr": subprocess.STDOUT}
    log = folder / "terminal.log"
    script = "".join(blocks[:last]).replace("shopmend run", "exec shopmend run")
    with log.open("w") as output:
        first = subprocess.Popen(["sh", "-ec", script], stdout=output, preexec_fn=heed_ctrl_c, **shell)
    try:
        wait_until(lambda: first.poll() is not None or "clock has started" in log.read_text(), "the run", PATIENCE)
        assert first.poll() is None, log.read_text()
        script = re.sub(ADDRESS, re.search(ADDRESS, log.read_text())[0], "".join(blocks[last:]))
        second = subprocess.run(["sh", "-ec", script], stdout=subprocess.PIPE, text=True, **shell)
        assert second.returncode == 0, second.stdout
    finally:
        first.send_signal(signal.SIGINT)
        first.wait(PATIENCE)
    printed = log.read_text() + second.stdout
    for line in "".join(re.findall(r"```text\n(.*?)```", steps, re.DOTALL)).splitlines():
        assert line.removesuffix("...") in printed, printed
    assert all((folder / name).stat().st_size for name in re.findall(r"-o (\S+)", "".join(blocks)))
