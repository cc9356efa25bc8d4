"""Copies of the state, which know that they are copies."""

import contextlib
import tempfile
from dataclasses import replace
from pathlib import Path

from shopmend_coordinator.core.records import Restore
from shopmend_coordinator.service.store import ROLE, Store
from shopmend_protocol.state_file import StateError, copy_state

FILE_NAME = f"{ROLE}.db"


def backup_bytes(state_directory: Path) -> bytes:
    """The one file that a new state directory needs. A coordinator that starts on it asks the agents what has run."""
    with tempfile.TemporaryDirectory() as folder:
        copy_state(state_directory, ROLE, Path(folder))
        with contextlib.closing(Store(Path(folder))) as copy:
            copy.save({("restore", ""): replace(copy.read("restore").get("", Restore()), begun=False)})
        return Path(folder, FILE_NAME).read_bytes()


def require_backup_directory(directory: Path) -> None:
    """An earlier backup may be replaced, and a state that a coordinator has run on may not."""
    if directory.is_dir() and any(path.name != FILE_NAME for path in directory.glob(f"{ROLE}.*")):
        raise StateError(f"{directory}: a coordinator has run on this directory; name another one for the backup")
