"""The text layout of precedence graphs: the numbers of operations, arcs and machines; the arcs; then the options."""

import re
from graphlib import CycleError, TopologicalSorter

from shopmend._files.instances import (
    Line,
    MisfitError,
    Step,
    lines_of,
    machine_names,
    numbers_of,
    options_of,
    parse_instance,
    step_of,
)
from shopmend._files.limits import MAX_MACHINES, MAX_OPERATIONS, require_within
from shopmend._model.errors import InputError, located
from shopmend._model.shop import Job, Machine, Operation

_HEADER = re.compile(r"\d{1,12}\s+\d{1,12}\s+\d{1,12}")

Parsed = tuple[tuple[Machine, ...], tuple[Job, ...]]


def parse_graph_or_instance(text: str, layout: str | None) -> Parsed:
    if layout == "graph":
        return _parse_graph(lines_of(text))
    try:
        return parse_instance(text, layout)
    except InputError:
        lines = [] if layout else lines_of(text)
        # No job of the other layouts is as short as an arc.
        if len(lines) > 1 and _HEADER.fullmatch(lines[0].text) and len(lines[1].text.split()) in (2, 3):
            return _parse_graph(lines)
        raise


def _parse_graph(lines: list[Line]) -> Parsed:
    if not lines or not _HEADER.fullmatch(lines[0].text):
        raise MisfitError(lines[0].number if lines else 1, "expected the numbers of operations, arcs and machines")
    header, *body = lines
    count, arc_count, machine_count = numbers_of(header)
    with located(f"line {header.number}"):
        require_within(count, MAX_OPERATIONS, "operations")
        require_within(machine_count, MAX_MACHINES, "machines")
    if len(body) != arc_count + count:
        cause = f"a precedence graph of {arc_count} arcs and {count} operations has {arc_count + count} more lines"
        raise MisfitError(header.number, f"{cause}, and this has {len(body)}")
    predecessors: list[list[int]] = [[] for _ in range(count)]
    for earlier, later in dict.fromkeys(_arc(line, count) for line in body[:arc_count]):
        predecessors[later].append(earlier)
    steps = [(line.number, _step(line, machine_count)) for line in body[arc_count:]]
    names = machine_names(steps, machine_count)
    chains = _chains(predecessors)
    job_of = {operation: f"J{number}" for number, chain in enumerate(chains, 1) for operation in chain}

    def operation(number: int) -> Operation:
        after = tuple(job_of[each] for each in predecessors[number] if job_of[each] != job_of[number])
        return Operation(str(number), options_of(steps[number][1], names), after=after)

    jobs = tuple(Job(job_of[chain[0]], tuple(map(operation, chain))) for chain in chains)
    return tuple(Machine(f"M{k + 1}") for k in range(machine_count)), jobs


def _arc(line: Line, count: int) -> tuple[int, int]:
    numbers = numbers_of(line)
    if len(numbers) < 2 or numbers[2:] not in ([], [0]):
        raise MisfitError(line.number, "an arc is the numbers of two operations, which only a 0 may follow")
    if max(numbers) >= count:
        raise MisfitError(line.number, f"there is no operation {max(numbers)}; they count from 0 to {count - 1}")
    return numbers[0], numbers[1]


def _step(line: Line, machine_count: int) -> Step:
    options, *pairs = numbers_of(line)
    if len(pairs) != 2 * options:
        raise MisfitError(line.number, f"{len(pairs)} numbers do not make {options} pairs of machine and duration")
    return step_of(pairs, line, machine_count)


def _chains(predecessors: list[list[int]]) -> list[list[int]]:
    """An operation joins the job of a predecessor that has no other successor, since only whole jobs can be awaited."""
    successors = [0] * len(predecessors)
    for earlier in (each for own in predecessors for each in own):
        successors[earlier] += 1
    chain_of: dict[int, list[int]] = {}
    try:
        for operation in TopologicalSorter(dict(enumerate(predecessors))).static_order():
            sole = [earlier for earlier in predecessors[operation] if successors[earlier] == 1]
            chain_of[operation] = chain_of[sole[0]] if sole else []
            chain_of[operation].append(operation)
    except CycleError as error:
        raise InputError(
            f"the arcs form a cycle through the operations {', '.join(map(str, error.args[1][1:]))}"
        ) from None
    return sorted(chain for operation, chain in chain_of.items() if chain[0] == operation)
