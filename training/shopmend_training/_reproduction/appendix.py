"""Failure cases in the form of the paper's Appendix A, whether published or our own."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from shopmend import Failure, InputError
from shopmend._files import FilePath, decode, load
from shopmend._model import Strategy, located, require_amount, shown
from shopmend._policy import ACTIONS

Result = tuple[float, float]  # makespan, energy

_FIGURES = [f"{name}_{figure}" for name in ("plan", *ACTIONS) for figure in ("makespan", "energy")]
_CHOICES = ("single_objective_choice", "multi_objective_choice")
_COLUMNS = ("instance", "weight", "failure_time", "machine", "duration", *_FIGURES, *_CHOICES)
_STRATEGIES: Mapping[str, Strategy] = {action: action for action in ACTIONS}


@dataclass(frozen=True)
class Case:
    """A choice is None where it is misprinted."""

    instance: str
    weight: float
    failure: Failure
    plan: Result
    repairs: Mapping[Strategy, Result]
    single_objective_choice: Strategy | None
    multi_objective_choice: Strategy | None

    @property
    def third(self) -> int:
        return min(2, int(3 * self.failure.at // max(1, self.plan[0])))

    def costs(self, weight: float) -> dict[Strategy, float]:
        """In points of the plan's own figures, the only scale that the published cases allow."""
        plan_makespan, plan_energy = (figure or 1 for figure in self.plan)
        return {
            action: round(100 * (weight * makespan / plan_makespan + (1 - weight) * energy / plan_energy), 9)
            for action, (makespan, energy) in self.repairs.items()
        }

    def regret(self, choice: Strategy, weight: float) -> float:
        costs = self.costs(weight)
        return costs[choice] - min(costs.values())


def read_appendix(path: FilePath, instances: Collection[str] = ()) -> list[Case]:
    """The cases of `instances`, or all."""
    with located(path):
        lines = decode(load(path)).strip().splitlines() or [""]
        separator = max(",;\t", key=lines[0].count)
        cases = []
        try:
            header, *rows = ([cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator))
        except csv.Error as error:
            raise InputError(f"this is not CSV: {error}") from None
        header = [name.lower() for name in header]
        if missing := [name for name in _COLUMNS if name not in header]:
            raise InputError(f"line 1: the column {missing[0]!r} is missing")
        for number, row in enumerate(rows, 2):
            if any(row):
                with located(f"line {number}"):
                    cases.append(_case(dict(zip(header, row + [""] * len(header), strict=False))))
        if unknown := set(instances) - {case.instance for case in cases}:
            raise InputError(f"it has no cases of instance {shown(min(unknown))}")
        if not cases:
            raise InputError("it has no cases")
        return [case for case in cases if not instances or case.instance in instances]


def _case(row: Mapping[str, str]) -> Case:
    def number(column: str) -> float:
        try:
            value = float(row[column].replace(",", ".") if column == "weight" else row[column])
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or value < 0:
            raise InputError(f"{column} must be a number from 0 up, not {shown(row[column])}")
        return value

    def whole(column: str) -> int:
        if not number(column).is_integer():
            raise InputError(f"{column} must be a whole number, not {shown(row[column])}")
        return int(number(column))

    if not re.fullmatch(r"\w[\w.-]*", row["instance"]):  # it names a file, and a cell of the results
        raise InputError(f"instance must be a name of letters and digits, not {shown(row['instance'])}")
    require_amount(number("weight"), "weight", 1)
    plan, *repairs = ((number(f"{name}_makespan"), number(f"{name}_energy")) for name in ("plan", *ACTIONS))
    failure = Failure(f"M{whole('machine')}", whole("failure_time"), whole("duration"))
    single, multi = (_STRATEGIES.get(row[name].lower()) for name in _CHOICES)
    return Case(
        row["instance"], number("weight"), failure, plan, dict(zip(ACTIONS, repairs, strict=True)), single, multi
    )


def appendix_text(cases: Iterable[Case]) -> str:
    """CSV that `read_appendix` reads."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for case in cases:
        failure = case.failure.at, case.failure.machine.removeprefix("M"), case.failure.duration
        figures = (
            f"{figure:.10g}" for result in (case.plan, *map(case.repairs.__getitem__, ACTIONS)) for figure in result
        )
        choices = ((choice or "").upper() for choice in (case.single_objective_choice, case.multi_objective_choice))
        writer.writerow([case.instance, case.weight, *failure, *figures, *choices])
    return text.getvalue()
