"""The Gantt chart."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path

from shopmend._charts.power_strip import draw_power
from shopmend._charts.style import ALARM, INK, MUTED, label
from shopmend._charts.time_axis import mark_time
from shopmend._files.energy_words import format_cost
from shopmend._files.times import format_span, format_time
from shopmend._model.calendar import Window, merge_windows
from shopmend._model.errors import InputError
from shopmend._model.schedule import Downtime, Schedule, Slot
from shopmend._model.shop import Shop
from shopmend._rules.availability import availability_of
from shopmend._rules.holding import holding_of
from shopmend._rules.index import require_of_shop
from shopmend._rules.objective import changed_slots, lateness, measure
from shopmend._rules.pins import broken_pins
from shopmend._rules.precedence import final_slots, job_end
from shopmend._rules.resource_rows import unit_bars
from shopmend._rules.setups import setup_bars

# Light enough for dark labels. Red is kept for failures and lateness.
_JOB_COLOURS = (
    *("#7fb2e5", "#f5b961", "#86cc8f", "#c3a1e0", "#6fd0cf", "#eed862", "#f0a3c4", "#b9c86a", "#c9a887", "#9fa9f0"),
    *("#4fa9d6", "#e8975a", "#a4d94f", "#a98be0", "#4fb5a5", "#d4b13f", "#d58bc0", "#93b07a", "#bfa25c", "#8aa0b8"),
)
_MARKS: dict[str, dict[str, Any]] = {
    "off": {"facecolor": "#eceff2", "linewidth": 0, "zorder": 0.4},
    "setup": {"facecolor": "#7b8794", "linewidth": 0, "zorder": 2},
    "down": {"facecolor": "#fde3e3", "edgecolor": ALARM, "hatch": "////", "linewidth": 0.8, "zorder": 1},
    "absent": {"facecolor": "#fdf0dc", "edgecolor": "#b86e00", "hatch": "////", "linewidth": 0.8, "zorder": 1},
    "wait": {"facecolor": INK, "linewidth": 0, "zorder": 2},
    "interrupted": {"facecolor": "none", "edgecolor": INK, "hatch": "xxxx", "linewidth": 0.6, "zorder": 4},
    "other machine": {"facecolor": "none", "edgecolor": INK, "linewidth": 1.4, "zorder": 4},
}
_POINT: dict[str, Any] = {"markersize": 6, "linestyle": "none", "zorder": 6}
_POINTS: dict[str, dict[str, Any]] = {
    "job ends late": {"marker": "v", "color": ALARM, **_POINT},
    "pinned": {"marker": "^", "color": INK, **_POINT},
    "broken pin": {"marker": "^", "color": ALARM, **_POINT},
}
_STRATEGIES = {"pr": "Partial repair", "tr": "Total repair", "rsr": "Right shift"}
_WIDTH, _RIGHT, _HEAD, _ABOVE, _BELOW, _FOOT = 13.0, 0.35, 0.45, 0.4, 0.5, 0.55  # inches
_STRIP = 1.5
_PALE = 0.3  # of a colour, for what a repair left alone
_BAR = 0.7  # of a row
_LABEL_POINTS = 7.5
_MOST_SHAPES = 5000  # beyond these, bars become one picture within a vector file

Box = tuple[float, float, float, float]  # row, start, end, height


def draw(
    figure: Figure,
    shop: Shop,
    schedule: Schedule,
    before: Schedule | None,
    title: str | None,
    span: tuple[int, int | None],
) -> None:
    require_of_shop(shop, schedule)
    panels = [before, schedule] if before else [schedule]
    earlier: tuple[Slot | Downtime, ...] = (*before.operations, *before.downtimes) if before else ()
    if not all(row.machine in shop._machines for row in earlier):
        raise InputError("the earlier schedule is not one of this shop: it has other machines")
    finish = max(slot.end for each in panels for slot in each.operations)
    start, end = span[0], finish + max(1, finish // 60) if span[1] is None else span[1]
    if not 0 <= start < end:
        raise InputError(f"the chart would run from {format_time(shop, start)} to {format_time(shop, end)}")
    names = [label(name, 28) for name in (*shop._machines, *shop._resources)]
    left = 0.35 + max(_text_points(name, 9) for name in names) / 72
    panel_height = min(max(0.8, 0.4 * len(names)), max(6.0, 0.13 * len(names)), 28.0)
    strip = _STRIP * shop._has_energy_rules
    left, right = max(left, 0.8 * bool(strip)), 0.8 if shop.prices else _RIGHT
    height = _HEAD + len(panels) * (_ABOVE + panel_height + strip + _BELOW) + _FOOT
    figure.set_size_inches(_WIDTH, height)
    heading = label(shop.name or "Schedule" if title is None else title, 110)
    figure.text(left / _WIDTH, 1 - 0.18 / height, heading, size=13, weight="bold", va="top")
    used: set[str] = set()
    in_strip: list[Any] = []

    def new_axes(top: float, inches: float) -> Axes:
        return figure.add_axes((left / _WIDTH, (top - inches) / height, 1 - (left + right) / _WIDTH, inches / height))

    for index, each in enumerate(panels):
        top = height - _HEAD - _ABOVE - index * (_ABOVE + panel_height + strip + _BELOW)
        axes, is_whole = new_axes(top, panel_height), each is schedule or _covers(shop, each)
        panel = _Panel(axes, shop, (start, end), names)
        panel.fill(each, before if index else None, whole=is_whole)
        axes.set_title(_caption(shop, each, before if index else None), loc="left", size=10)
        if strip and is_whole:
            axes.set(xlabel="", xticklabels=[])
            axes = new_axes(top - panel_height - 0.15, strip - 0.15)
            mark_time(axes, shop, (start, end))
            in_strip = draw_power(axes, shop, each, (start, end))
        if index < len(panels) - 1:
            axes.set_xlabel("")
        used |= panel.used
    handles: list[Any] = [Patch(label=name, **style) for name, style in _MARKS.items() if name in used - {"wait"}]
    handles += [Line2D([], [], label="wait", color=INK, linewidth=1.2)] * ("wait" in used)
    if "unchanged" in used:
        handles.append(Patch(label="unchanged (pale)", facecolor=_faded(_JOB_COLOURS[0], _PALE), linewidth=0))
    handles += [Line2D([], [], label=name, **style) for name, style in _POINTS.items() if name in used]
    figure.legend(
        handles=handles + in_strip, loc="lower left", bbox_to_anchor=((left - 0.1) / _WIDTH, 0.03 / height), ncols=12
    )


class _Panel:
    """One schedule, with a row for each machine and each resource."""

    def __init__(self, axes: Axes, shop: Shop, span: Window, names: Sequence[str]) -> None:
        self._axes, self._shop, self._span = axes, shop, span
        self._rows = {machine.id: row for row, machine in enumerate(shop.machines)}
        self._availability, self._holding = availability_of(shop), holding_of(shop)
        self._colours = {job.id: _JOB_COLOURS[index % len(_JOB_COLOURS)] for index, job in enumerate(shop.jobs)}
        self._points_per_unit = axes.bbox.width / axes.figure.dpi * 72 / (span[1] - span[0])
        self._row_points = axes.bbox.height / axes.figure.dpi * 72 / len(names)
        self.used: set[str] = set()
        every = int(8 // self._row_points) + 1
        axes.set_yticks(range(0, len(names), every), names[::every], size=min(9, 0.85 * every * self._row_points))
        axes.tick_params(axis="y", length=0, labelcolor=INK)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x")
        mark_time(axes, shop, span)
        axes.set(xlim=span, ylim=(len(names) - 0.5, -0.5))

    def fill(self, schedule: Schedule, before: Schedule | None, *, whole: bool) -> None:
        """`whole` is false for an earlier plan whose jobs are no longer all in the shop."""
        rows, self._holding = self._rows, holding_of(self._shop, schedule.absences)
        off_within = self._availability.off_within
        self._mark("off", [(row, *off, 1) for machine, row in rows.items() for off in off_within(machine, *self._span)])
        self._mark("down", [(rows[machine], start, end, 0.9) for machine, start, end in schedule.downtimes])
        if whole:
            self._draw_resources(schedule)
            self._mark_waits_and_pins(schedule)
            setups = setup_bars(self._shop, schedule)
            self._mark("setup", [(rows[machine], start, end, 0.3) for _, _, machine, start, end in setups])
        old = before.operations if before else ()
        changes, old_keys = changed_slots(old, schedule.operations), {slot.key for slot in old}
        kept = {slot for slot in schedule.operations if slot.key in old_keys} - {now for _, now in changes}
        self._bars([slot for slot in schedule.operations if slot in kept], strength=_PALE, ink=MUTED)
        self._bars([slot for slot in schedule.operations if slot not in kept], strength=1, ink=INK)
        self._bars(schedule.interrupted, strength=0.6, ink=None)
        self._mark("interrupted", [box for run in schedule.interrupted for box in self._boxes(run)])
        moved = (now for was, now in changes if was.machine != now.machine)
        self._mark("other machine", [box for slot in moved for box in self._boxes(slot)])
        if kept:
            self.used.add("unchanged")
        self._mark_late(schedule)
        self._axes.axvline(schedule.makespan, color=INK, linewidth=0.8, linestyle=(0, (4, 3)), zorder=5)

    def _bars(self, slots: Sequence[Slot], *, strength: float, ink: str | None) -> None:
        by_colour: dict[str, list[Box]] = defaultdict(list)
        for slot in slots:
            if slot.end < self._span[0] or slot.start > self._span[1] or slot.machine not in self._rows:
                continue
            boxes, colour = self._boxes(slot), self._colours.get(slot.job, "#c3cad2")
            by_colour[colour] += boxes
            # A thin line carries it over a pause.
            by_colour[colour] += [(row, end, after[1], 0.12) for (row, _, end, _), after in pairwise(boxes)]
            if ink:
                self._name(slot, boxes, ink)
        dense = len(slots) > _MOST_SHAPES
        for colour, boxes in by_colour.items():
            style = {"facecolor": _faded(colour, strength), "edgecolor": "white", "linewidth": 0 if dense else 0.6}
            self._add(boxes, dense, zorder=3, **style)

    def _name(self, slot: Slot, boxes: Sequence[Box], ink: str) -> None:
        if (slot.end - slot.start) * self._points_per_unit < _LABEL_POINTS or self._row_points * _BAR < 6.5:
            return
        visible = ((max(start, self._span[0]), min(end, self._span[1])) for _, start, end, _ in boxes)
        start, end = max(visible, key=lambda part: part[1] - part[0])
        room, job = (end - start) * self._points_per_unit - 2, label(slot.job, 40)
        both = [job, label(slot.operation, 40)]
        two_lines = self._row_points * _BAR >= 2.5 * _LABEL_POINTS
        for size in (_LABEL_POINTS, 6):
            for lines in (both, [job]) if two_lines else ([job],):
                if max(_text_points(line, size) for line in lines) <= room:
                    place = (start + end) / 2, boxes[0][0] + 0.02
                    text = "\n".join(lines)
                    self._axes.text(
                        *place, text, size=size, color=ink, ha="center", va="center", linespacing=1.05, zorder=5
                    )
                    return

    def _boxes(self, slot: Slot) -> list[Box]:
        """The parts of a run in which it does not pause."""
        row, spans = self._rows[slot.machine], self._availability.working_spans(slot.machine, slot.start, slot.end)
        if (operation := self._shop._operations.get(slot.key)) and operation.needs:
            spans = iter(merge_windows(piece[:2] for piece in self._holding.pieces(operation, slot)))
        boxes: list[Box] = [(row, *span, _BAR) for span in spans]
        return boxes or [(row, slot.start, max(slot.end, slot.start + 1.5 / self._points_per_unit), _BAR)]

    def _draw_resources(self, schedule: Schedule) -> None:
        """A resource's row is divided among its units, and greyed by the share of them that is not on shift."""
        rows = {resource: len(self._rows) + number for number, resource in enumerate(self._shop._resources)}
        if rows:
            self._axes.axhline(len(self._rows) - 0.5, color=MUTED, linewidth=0.6)
        for resource, capacity in holding_of(self._shop).capacity.items():
            spans = list(capacity.spans(*self._span))
            most = max(1, *(count for _, _, count in spans))
            self._mark("off", [(rows[resource] + n / most / 2, a, b, 1 - n / most) for a, b, n in spans if n < most])
        self._mark("absent", [(rows[resource], start, end, 0.9) for resource, start, end, _ in schedule.absences])
        by_colour: dict[str, list[Box]] = defaultdict(list)
        for bar in unit_bars(self._shop, schedule):
            middle = rows[bar.resource] + _BAR * ((bar.row + 0.5) / bar.rows - 0.5)
            by_colour[self._colours[bar.job]].append((middle, bar.start, bar.end, _BAR / bar.rows))
        dense = sum(map(len, by_colour.values())) > _MOST_SHAPES
        for colour, boxes in by_colour.items():
            self._add(boxes, dense, zorder=3, facecolor=colour, edgecolor="white", linewidth=0 if dense else 0.4)

    def _mark_waits_and_pins(self, schedule: Schedule) -> None:
        runs = [(slot, self._shop._operations[slot.key]) for slot in schedule.operations if self._shop._has_conditions]
        self._mark(
            "wait", [(self._rows[s.machine] + 0.42, s.end, s.end + step.wait, 0.05) for s, step in runs if step.wait]
        )
        pins = {
            slot: (step.start, self._rows[slot.machine] + _BAR / 2) for slot, step in runs if step.start is not None
        }
        broken = broken_pins(self._shop, pins)
        self._mark_points("broken pin", [pins.pop(slot) for slot in broken])
        self._mark_points("pinned", list(pins.values()))

    def _mark_late(self, schedule: Schedule) -> None:
        final = final_slots(self._shop, schedule.operations)
        late = [final[j.id] for j in self._shop.jobs if j.id in final and lateness(j, job_end(j, final[j.id]))]
        self._mark_points("job ends late", [(slot.end, self._rows[slot.machine] - _BAR / 2) for slot in late])

    def _mark_points(self, name: str, places: Sequence[tuple[int, float]]) -> None:
        if places:
            self.used.add(name)
            style: dict[str, Any] = _POINTS[name] | {"markersize": min(6, self._row_points / 3)}
            self._axes.plot(*zip(*places, strict=True), rasterized=len(places) > _MOST_SHAPES, **style)

    def _mark(self, name: str, boxes: Sequence[Box]) -> None:
        if boxes := [box for box in boxes if box[2] > self._span[0] and box[1] < self._span[1]]:
            self.used.add(name)
            self._add(
                boxes,
                len(boxes) > _MOST_SHAPES,
                gid=f"{name.replace(' ', '-')}-{len(self._axes.figure.axes)}",
                **_MARKS[name],
            )

    def _add(self, boxes: Sequence[Box], dense: bool, **style: Any) -> None:
        corners = [((a, y - h / 2), (b, y - h / 2), (b, y + h / 2), (a, y + h / 2)) for y, a, b, h in boxes]
        self._axes.add_collection(PolyCollection(corners, rasterized=dense, **style), autolim=False)


def _faded(colour: str, strength: float) -> tuple[float, float, float]:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def _covers(shop: Shop, schedule: Schedule) -> bool:
    try:
        require_of_shop(shop, schedule)
    except InputError:
        return False
    return True


def _caption(shop: Shop, schedule: Schedule, before: Schedule | None) -> str:
    kind = "As it ran" if schedule.executed else _STRATEGIES.get(schedule.strategy or "", "Plan")
    if shop.calendar:
        time = f"ends {format_time(shop, schedule.makespan)}"
    else:
        time = f"makespan {format_span(shop, schedule.makespan)}"
    energy = f"{schedule.energy:,.1f} kWh" if schedule.energy else ""
    changed, cost = "", measure(shop, schedule).cost if shop.prices and _covers(shop, schedule) else None
    if before:
        time += f" ({schedule.makespan - before.makespan:+,} {shop.time_unit})"
        energy += f" ({schedule.energy - before.energy:+,.1f})" * bool(energy)
        count = len(changed_slots(before.operations, schedule.operations))
        changed = f"{count:,} of {len(schedule.operations):,} operations changed"
    parts = time, energy, "" if cost is None else format_cost(shop, cost), changed
    return label(f"{kind}: {', '.join(filter(None, parts))}", 140)


def _text_points(text: str, size: float) -> float:
    return size * sum(map(_letter_width, text))


@lru_cache(maxsize=1024)
def _letter_width(letter: str) -> float:
    """As a share of the font size. The font lacks East Asian letters, which are square."""
    if letter >= "\u2e80":
        return 1.0
    font = FontProperties(size=100)
    padded, bare = (text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{letter}|", "||"))
    return float(padded - bare) / 100
