"""The public way to draw a schedule."""

from shopmend._charts.style import canvas
from shopmend._files.atomic import FilePath
from shopmend._model.schedule import Schedule
from shopmend._model.shop import Shop


def draw_gantt(
    shop: Shop,
    schedule: Schedule,
    path: FilePath,
    *,
    before: Schedule | None = None,
    title: str | None = None,
    start: int = 0,
    end: int | None = None,
) -> None:
    """Draw a schedule as .svg, .png or .pdf, from `start` to `end`. A repair is drawn below `before`, its plan."""
    from shopmend._charts.gantt import draw

    with canvas(path) as figure:
        draw(figure, shop, schedule, before, title, (start, end))
