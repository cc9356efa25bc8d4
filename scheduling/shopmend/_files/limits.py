"""How large an input may be. docs/formats.md states the same numbers."""

from shopmend._model.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_OPERATIONS = 1_000_000
MAX_MACHINES = 10_000
MAX_PACKING = 200  # how many times smaller a large part of a workbook may be when packed; sheets reach about 20
MAX_ROWS = 1_000_000
MAX_CELLS = 25_000_000


def require_within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"more than the limit of {limit:,} {what}")
