"""The look that all charts share, and how they are saved."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from shopmend._files.atomic import FilePath, write_bytes
from shopmend._files.options import remark
from shopmend._model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, MUTED, ALARM, ACCENT = "#1f2933", "#66727f", "#c81e1e", "#2563a8"

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"],
    "text.color": INK,
    "text.parse_math": False,  # a name with $ in it is not a formula
    "axes.edgecolor": "#c3cad2",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#dde2e7",
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "hatch.linewidth": 0.7,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays text, in any script that the viewer has a font for
    "svg.hashsalt": "shopmend",
}
_NO_DATE: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_SETTINGS_IN_USE = threading.Lock()  # matplotlib's settings belong to the whole process


def chart_kind(path: FilePath) -> str:
    kind = PurePath(path).suffix.lower().removeprefix(".")
    if kind not in _NO_DATE:
        raise InputError(f"{path}: a chart is drawn as .svg, .png or .pdf")
    return kind


@contextmanager
def canvas(path: FilePath) -> Iterator["Figure"]:
    """A figure that is saved, atomically, when the block ends."""
    import matplotlib.style
    from matplotlib.figure import Figure

    kind, data = chart_kind(path), io.BytesIO()
    with (
        _SETTINGS_IN_USE,
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph")
        figure = Figure()
        yield figure
        figure.savefig(data, format=kind, dpi=140, metadata=_NO_DATE[kind])
    if kind != "svg" and any("Glyph" in str(warning.message) for warning in caught):
        remark("the chart's font lacks some letters of the names; an .svg chart shows them")
    write_bytes(path, data.getvalue())


def label(text: str, most: int) -> str:
    """One line of at most so many letters."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)
    return text if len(text) <= most else f"{text[: most - 1]}\u2026"
