"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
import stat
from pathlib import Path

from shopmend._model.errors import InputError

FilePath = str | os.PathLike[str]


def write_bytes(path: FilePath, data: bytes, *, mode: int | None = None) -> None:
    """Replace the file in one step. It keeps its permissions unless `mode` is given."""
    require_writable(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or a device, such as /dev/stdout, must not be replaced
        else:
            _replace(Path(os.path.realpath(path)), data, mode)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


def write_text(path: FilePath, text: str, *, mode: int | None = None) -> None:
    write_bytes(path, text.encode(), mode=mode)


def require_writable(path: FilePath) -> None:
    """Refuse a place that cannot be written. Call it before long work, so that the work is not lost."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if Path(path).exists() and not Path(path).is_file():
            return
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {Path(path).parent}")
        if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise InputError(f"{path}: cannot be written: permission denied")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


def _replace(target: Path, data: bytes, mode: int | None) -> None:
    if mode is None and target.exists():
        mode = stat.S_IMODE(target.stat().st_mode)
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode or 0o666)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            draft.chmod(mode)
        draft.replace(target)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
