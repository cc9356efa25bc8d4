"""The folder of public data and the independent referee. It lies beside the project, and the tests pass without it."""

from pathlib import Path

SHARED = Path(__file__).parents[3] / "shared"
