"""Charts. matplotlib is loaded only when one is drawn."""

from shopmend._charts.api import draw_gantt
from shopmend._charts.style import ACCENT, ALARM, canvas, chart_kind
from shopmend._charts.tradeoff import draw_tradeoff

__all__ = ["ACCENT", "ALARM", "canvas", "chart_kind", "draw_gantt", "draw_tradeoff"]
