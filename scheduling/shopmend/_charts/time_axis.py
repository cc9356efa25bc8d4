"""The time axis of a Gantt chart: numbers, or local dates."""

from datetime import datetime, time, timedelta

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from shopmend._charts.style import label
from shopmend._model.calendar import Window
from shopmend._model.shop import Shop

_MOST_TICKS = 14
_STEP_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440, 2880)
_WEEK_MINUTES = 7 * 1440


def mark_time(axes: Axes, shop: Shop, span: Window) -> None:
    first = shop.date_at(span[0])
    if shop.calendar is None or first is None:
        axes.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 3, 5, 6, 10]))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.set_xlabel(f"time ({label(shop.time_unit, 20)})")
        return
    least = (span[1] - span[0]) * shop._unit / 60 / _MOST_TICKS
    step = next((step for step in _STEP_MINUTES if step >= least), -(-least // _WEEK_MINUTES) * _WEEK_MINUTES)
    wall = datetime.combine(first.date() - timedelta(first.weekday() * (step >= _WEEK_MINUTES)), time())
    ticks: dict[int, str] = {}
    day = None
    # Ticks follow the wall clock, so they keep to round hours across a change of daylight saving.
    while (at := shop.calendar._reached(wall.date(), 3600 * wall.hour + 60 * wall.minute) // shop._unit) <= span[1]:
        if at >= span[0] and (local := shop.date_at(at)):
            date = f"{local:%a} {local.day} {local:%b}"
            if step >= _WEEK_MINUTES:
                ticks[at] = f"{local.day} {local:%b}\n{local.year}"
            else:
                ticks[at] = date if step >= 1440 else f"{local:%H:%M}" + f"\n{date}" * (date != day)
            day = date
        wall += timedelta(minutes=step)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlabel(f"{first.year}, {shop.calendar.time_zone} time")
