"""The text layouts of published instances: flexible job shop, job shop, and Taillard's.

These files are bare numbers, and many other layouts look like them. So every number must be accounted for.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from shopmend._files.limits import MAX_MACHINES, MAX_OPERATIONS, require_within
from shopmend._files.options import remark
from shopmend._model.errors import MAX_DURATION, InputError, located, shown
from shopmend._model.shop import Job, Machine, Operation, Option

Step = list[tuple[int, int]]  # the machines of one operation, each with its duration

_COMMENT = re.compile(r"(#|//|%).*")
_HEADER = re.compile(r"\d{1,12}\s+\d{1,12}(\s+\d+([.,]\d*)?)*")
_WHOLE = re.compile(r"-?\d{1,18}(\.0*)?")
_MOST_TITLE_LINES = 20


class Line(NamedTuple):
    number: int
    text: str


class _Route(NamedTuple):
    line: int
    steps: list[Step]


class MisfitError(InputError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line


def looks_like_instance(text: str) -> bool:
    return any(_HEADER.fullmatch(line.text) for line in lines_of(text[:20_000])[:_MOST_TITLE_LINES])


def parse_instance(text: str, layout: str | None) -> tuple[tuple[Machine, ...], tuple[Job, ...]]:
    lines = lines_of(text)
    # Lines of words may come first, but one that begins with a digit must be the header.
    first = next((index for index, line in enumerate(lines) if re.match(r"-?\d", line.text)), 0)
    if not lines or not _HEADER.fullmatch(lines[first].text):
        raise MisfitError(lines[first].number if lines else 1, "expected the numbers of jobs and of machines")
    header, body = lines[first], lines[first + 1 :]
    while body and set(body[-1].text) == {"+"}:  # the OR-Library's rule between instances
        body.pop()
    job_count, machine_count = map(int, header.text.split()[:2])
    with located(f"line {header.number}"):
        require_within(job_count, MAX_OPERATIONS, "operations")
        require_within(machine_count, MAX_MACHINES, "machines")
        if not (job_count and machine_count and body):
            raise InputError("the shop has no jobs" if machine_count else "the shop has no machines")
    # A low estimate that holds for every layout, so that too large a file is refused before it is read.
    require_within(sum(map(_fewest_operations, body)), MAX_OPERATIONS, "operations")
    routes = _Reader(header, body, job_count, machine_count).routes(layout)
    return tuple(Machine(f"M{k + 1}") for k in range(machine_count)), _jobs(routes, machine_count)


class _Reader:
    def __init__(self, header: Line, body: Sequence[Line], job_count: int, machine_count: int) -> None:
        self.header, self.body = header, body
        self.job_count, self.machine_count = job_count, machine_count
        self.operations = 0

    def routes(self, layout: str | None) -> list[_Route]:
        size = len(self.header.text.split())
        if layout == "taillard" or (layout is None and (self.body[0].text.lower() == "times" or self._two_matrices())):
            return self._taillard()
        if size > (2 if layout == "jsp" else 3):
            raise MisfitError(self.header.number, f"the header has {size} numbers, too many for this layout")
        if layout == "jsp":
            return self._job_shop()
        return self._flexible() if layout == "fjsp" or size == 3 else self._flexible_or_job_shop()

    def _flexible_or_job_shop(self) -> list[_Route]:
        try:
            flexible = self._flexible()
        except MisfitError as misfit:
            return self._job_shop_in_place_of(misfit)
        try:
            classic = all(map(self._visits_each_machine_once, self._job_shop()))
        except MisfitError:
            return flexible
        if classic:
            raise InputError("these numbers fit two layouts; say which with --layout fjsp or --layout jsp")
        return flexible

    def _job_shop_in_place_of(self, flexible_misfit: MisfitError) -> list[_Route]:
        try:
            routes = self._job_shop()
        except MisfitError as misfit:
            # The layout that got further is the one that was meant.
            in_pairs = 2 * sum(len(line.text.split()) == 2 * self.machine_count for line in self.body) > len(self.body)
            raise (misfit if (misfit.line, in_pairs) > (flexible_misfit.line, False) else flexible_misfit) from None
        odd = [route for route in routes if not self._visits_each_machine_once(route)]
        if odd and 2 * len(odd) <= len(routes):
            cause = "unlike the others, this job does not visit each machine once; if that is right, use --layout jsp"
            raise MisfitError(odd[0].line, cause)
        if odd:
            remark("the file was read as job shop text: one job on each line, in pairs of machine and duration")
        return routes

    def _flexible(self) -> list[_Route]:
        try:
            return self._flexible_jobs(wrapped=False)
        except MisfitError as misfit:
            if len(self.body) <= self.job_count:
                raise
            try:
                return self._flexible_jobs(wrapped=True)
            except MisfitError:
                raise misfit from None

    def _flexible_jobs(self, *, wrapped: bool) -> list[_Route]:
        """If `wrapped`, a job may go on over several lines. It must still end where a line ends."""
        self.operations = 0
        routes: list[_Route] = []
        used = 0
        while len(routes) < self.job_count and used < len(self.body):
            first = self.body[used]
            numbers, used = numbers_of(first), used + 1
            self._count(numbers[0] if numbers[0] <= len(numbers) else 0, first)
            steps: list[Step] = []
            position = 1
            while len(steps) < numbers[0]:
                end = position + 1 + 2 * (numbers[position] if position < len(numbers) else 0)
                if end <= len(numbers):
                    steps.append(self._step(numbers[position + 1 : end], first))
                    position = end
                elif wrapped and used < len(self.body):
                    numbers += numbers_of(self.body[used])
                    used += 1
                else:
                    raise MisfitError(first.number, f"the line ends within operation {len(steps) + 1} of {numbers[0]}")
            if not steps:
                raise MisfitError(first.number, "a job needs at least one operation")
            if position < len(numbers):
                rest = " ".join(map(str, numbers[position : position + 20]))
                raise MisfitError(first.number, f"{shown(rest)} is left over after the job's {len(steps)} operations")
            routes.append(_Route(first.number, steps))
        self._require_all(len(routes), self.body[used:])
        return routes

    def _job_shop(self) -> list[_Route]:
        self.operations = 0
        routes = []
        for line in self.body[: self.job_count]:
            numbers = numbers_of(line._replace(text=re.sub(r"\s-1\s+-1$", "", line.text)))  # an end mark in some sets
            if len(numbers) % 2:
                raise MisfitError(line.number, f"{len(numbers)} numbers do not make pairs of machine and duration")
            self._count(len(numbers) // 2, line)
            routes.append(
                _Route(line.number, [self._step(numbers[i : i + 2], line) for i in range(0, len(numbers), 2)])
            )
        self._require_all(len(routes), self.body[self.job_count :])
        return routes

    def _two_matrices(self) -> bool:
        """Taillard's layout with no labels: durations, then each job's order of all machines."""
        rows = [line.text.split() for line in self.body] if len(self.body) == 2 * self.job_count else []
        even = sum(len(row) == self.machine_count for row in rows)
        orders = sum(len(set(row)) == self.machine_count for row in rows[self.job_count :])
        return even > 1.5 * self.job_count and 2 * orders > self.job_count

    def _taillard(self) -> list[_Route]:
        rows = [line for line in self.body if line.text.lower().rstrip(" :") not in ("times", "machines")]
        self._count(self.job_count * self.machine_count, self.header)
        matrix = []
        for line in rows[: 2 * self.job_count]:
            matrix.append(numbers_of(line))
            if len(matrix[-1]) != self.machine_count:
                raise MisfitError(line.number, f"expected {self.machine_count} numbers, not {len(matrix[-1])}")
        self._require_all(max(0, len(matrix) - self.job_count), rows[2 * self.job_count :])
        routes = []
        for durations, order, line in zip(matrix, matrix[self.job_count :], rows[self.job_count :], strict=False):
            routes.append(_Route(line.number, [self._step(pair, line) for pair in zip(order, durations, strict=True)]))
            if not self._visits_each_machine_once(routes[-1]):
                raise MisfitError(line.number, "in Taillard's layout a job visits each machine once")
        return routes

    def _step(self, pairs: Sequence[int], line: Line) -> Step:
        return step_of(pairs, line, self.machine_count)

    def _count(self, operations: int, line: Line) -> None:
        self.operations += operations
        if self.operations > MAX_OPERATIONS:
            with located(f"line {line.number}"):
                require_within(self.operations, MAX_OPERATIONS, "operations")

    def _require_all(self, jobs: int, rest: Sequence[Line]) -> None:
        if jobs < self.job_count:
            raise MisfitError(self.body[-1].number, f"the file ends after {jobs} of its {self.job_count} jobs")
        if rest:
            raise MisfitError(
                rest[0].number,
                f"the file goes on after its {self.job_count} jobs; "
                "setup matrices and further instances cannot be read",
            )

    def _visits_each_machine_once(self, route: _Route) -> bool:
        return len(route.steps) == len({step[0][0] for step in route.steps}) == self.machine_count


def step_of(pairs: Sequence[int], line: Line, machine_count: int) -> Step:
    machines, durations = pairs[::2], pairs[1::2]
    if not machines:
        raise MisfitError(line.number, "an operation needs at least one machine")
    if max(machines) > machine_count:
        raise MisfitError(line.number, f"machine {max(machines)} is beyond the header's {machine_count}")
    if len(set(machines)) < len(machines):
        raise MisfitError(line.number, "an operation lists a machine twice")
    if max(durations) > MAX_DURATION:
        raise MisfitError(line.number, f"the duration {max(durations)} is over the limit of {MAX_DURATION:,}")
    return list(zip(machines, durations, strict=True))


def lines_of(text: str) -> list[Line]:
    stripped = (line.strip() for line in _COMMENT.sub("", text).split("\n"))
    return [Line(number, line) for number, line in enumerate(stripped, 1) if line]


def _fewest_operations(line: Line) -> int:
    first, *rest = line.text.split()
    return min(int(first) if first.isdecimal() and len(first) < 10 else 0, len(rest) // 3)


def numbers_of(line: Line) -> list[int]:
    words = line.text.split()
    if "".join(words).isdecimal() and max(map(len, words)) <= 18:
        return list(map(int, words))
    for word in words:
        if not _WHOLE.fullmatch(word) or word.startswith("-"):
            raise MisfitError(line.number, f"{shown(word)} is not a whole number from 0 up")
    return [int(word.partition(".")[0]) for word in words]


def machine_names(steps: Sequence[tuple[int, Step]], machine_count: int) -> list[str]:
    """By number. Each step comes with its line. Machines count from 0 only if a 0 appears."""

    def first_with(machine: int) -> int | None:
        return next((line for line, step in steps for k, _ in step if k == machine), None)

    zero = first_with(0)
    if zero and (beyond := first_with(machine_count)):
        raise MisfitError(
            beyond, f"machine {machine_count} is beyond the header's {machine_count}, since line {zero} counts from 0"
        )
    return [f"M{k + bool(zero)}" for k in range(machine_count + 1)]


def options_of(step: Step, names: Sequence[str]) -> tuple[Option, ...]:
    return tuple([Option(names[k], duration) for k, duration in step])


def _jobs(routes: Sequence[_Route], machine_count: int) -> tuple[Job, ...]:
    names = machine_names([(route.line, step) for route in routes for step in route.steps], machine_count)
    return tuple(
        Job(f"J{j}", tuple(Operation(str(i), options_of(step, names)) for i, step in enumerate(route.steps, 1)))
        for j, route in enumerate(routes, 1)
    )
