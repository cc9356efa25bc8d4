import os
import stat

import pytest

from shopmend import InputError
from shopmend._files.atomic import write_text


@pytest.mark.parametrize(
    ("error", "seen"), [(OSError(28, "No space left"), InputError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch, error, seen):
    def fail(descriptor):
        raise error

    (tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        write_text(tmp_path / "plan.json", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_permissions_and_links_are_kept(tmp_path):
    target, link = tmp_path / "plan.json", tmp_path / "link.json"
    write_text(target, "old", mode=0o640)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "plan")
    assert os.read(reader, 10) == b"plan"
    os.close(reader)


@pytest.mark.parametrize(("name", "cause"), [(".", "it is a folder"), ("lost/plan.json", "there is no folder")])
def test_a_wrong_place_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_text(tmp_path / name, "")
