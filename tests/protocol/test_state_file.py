import contextlib
import shutil
import sqlite3
import subprocess
import sys

import pytest

from shopmend_protocol.state_file import StateError, StateFile


def opened(folder, version=1):
    return contextlib.closing(StateFile(folder, "agent", version))


@pytest.fixture
def killed(tmp_path):
    """A state directory as kill -9 leaves it: the last changes are in the write-ahead log alone."""
    with opened(tmp_path / "live") as state:
        state.write({("note", "a"): b"the first note", ("note", "b"): b"2"})
        state.write({("note", "b"): None, ("note", "c"): b"3"})
        return shutil.copytree(tmp_path / "live", tmp_path / "killed")


def test_what_was_written_survives_a_kill(killed):
    with opened(killed) as state:
        assert (state.is_new, state.read("note")) == (False, {"a": b"the first note", "c": b"3"})


def test_one_record_is_found_by_its_name(killed):
    with opened(killed) as state:
        assert [state.find("note", name) for name in ("c", "b", "\ud800")] == [b"3", None, None]
        assert state.find("other", "c") is None


@pytest.mark.parametrize("name", ["agent.db", "agent.db-wal"])
@pytest.mark.parametrize("damage", ["deleted", "emptied", "garbled"])
def test_damage_is_refused_and_never_taken_for_a_fresh_start(killed, name, damage):
    if name == "agent.db" and damage == "garbled":
        StateFile(killed, "agent", 1).close()  # else the log holds a good copy of every page
    if damage == "deleted":
        (killed / name).unlink()
    else:
        (killed / name).write_bytes(b"" if damage == "emptied" else b"garbage!" * 3000)
    for _ in range(2):
        with pytest.raises(StateError, match=r"agent\.db: the agent's state is damaged"):
            StateFile(killed, "agent", 1)


def test_a_changed_byte_in_a_record_is_found(killed):
    StateFile(killed, "agent", 1).close()
    path = killed / "agent.db"
    path.write_bytes(path.read_bytes().replace(b"first", b"worst"))
    with opened(killed) as state, pytest.raises(StateError, match="fails its checksum"):
        state.read("note")
    with opened(killed) as state, pytest.raises(StateError, match="fails its checksum"):
        state.find("note", "a")


def test_a_newer_version_and_another_programs_database_are_refused(tmp_path):
    StateFile(tmp_path / "newer", "agent", 2).close()
    with pytest.raises(StateError, match=r"has version 2.*upgrade"):
        StateFile(tmp_path / "newer", "agent", 1)
    with contextlib.closing(sqlite3.connect(tmp_path / "agent.db")) as other:
        other.execute("CREATE TABLE theirs (x)")
    with pytest.raises(StateError, match="not a shopmend state file"):
        StateFile(tmp_path, "agent", 1)


def test_one_process_at_a_time(tmp_path):
    with opened(tmp_path), pytest.raises(StateError, match="another agent is running"):
        StateFile(tmp_path, "agent", 1)
    StateFile(tmp_path, "agent", 1).close()


def test_a_file_in_place_of_the_directory_is_named(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(StateError, match="state: cannot open the agent's state: it is not a directory"):
        StateFile(tmp_path / "state", "agent", 1)


def test_a_disk_that_takes_no_more_refuses_the_whole_change_and_keeps_the_rest(killed):
    script = f"""
import resource
from shopmend_protocol.state_file import StateError, StateFile
state = StateFile({str(killed)!r}, "agent", 1)
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
try:
    state.write({{("note", "a"): None, ("note", "big"): bytes(500_000)}})
except StateError as error:
    print(error)
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "cannot write the agent's state" in said
    assert "full" in said
    with opened(killed) as state:
        assert list(state.read("note")) == ["a", "c"]
