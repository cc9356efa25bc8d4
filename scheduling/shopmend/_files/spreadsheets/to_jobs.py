"""From the routing, the orders and the bill of materials to the jobs that are open."""

from collections.abc import Iterator, Mapping, Sequence

from shopmend._files.limits import MAX_OPERATIONS, require_within
from shopmend._files.options import listed, remark
from shopmend._files.spreadsheets.account import Account
from shopmend._files.spreadsheets.assemblies import BillOfMaterials, link_by_name
from shopmend._files.spreadsheets.clock import Clock
from shopmend._files.spreadsheets.machine_names import MachineNames
from shopmend._files.spreadsheets.names import Names
from shopmend._files.spreadsheets.needs import needs_of
from shopmend._files.spreadsheets.open_work import OpenJob, OpenOperation, OpenOption, OpenWork
from shopmend._files.spreadsheets.orders import find_join, name_key, ordered_jobs
from shopmend._files.spreadsheets.routing import RoutingReader
from shopmend._files.spreadsheets.routing_columns import settle_routing
from shopmend._files.spreadsheets.sheet import Fact, Sheet
from shopmend._model.errors import InputError, shown
from shopmend._model.resources import Need
from shopmend._model.shop import Batch, Job, Operation, Option


def open_jobs(
    sheets: Sequence[Sheet],
    machines: MachineNames,
    families: Names,
    resources: Names,
    account: Account,
    *,
    are_further: bool,
) -> list[OpenJob]:
    """Jobs that `are_further` orders of a shop may wait for jobs that the tables do not have."""
    routing, orders = sheets[0], next((sheet for sheet in sheets if sheet.kind == "orders"), None)
    settle_routing(routing, has_resources=bool(resources.all))
    join = orders and find_join(orders, routing)
    by_part = bool(join and join.by_part)
    has_quantities = by_part and bool(orders and orders.first_of("quantity", "order_left"))
    routed = RoutingReader(
        routing, machines, families, resources, account, by_part=by_part, per_piece=has_quantities
    ).read()
    ordered = ordered_jobs(join, routed, families, account) if join else routed
    require_within(sum(len(rows.in_sequence) for rows in ordered), MAX_OPERATIONS, "operations")
    work = OpenWork(routing, account, by_part=by_part)
    jobs = [job for rows in ordered if (job := work.of(rows))]
    link_by_name(jobs, account, by_part=by_part, allows_unknown=are_further)
    bill = BillOfMaterials([sheet for sheet in sheets if sheet.kind == "bom"], routed if by_part else (), work, account)
    jobs += bill.link(jobs, ordered, makes=routing.reading.get("components") != "ordered")
    if by_part:
        made = {name_key(job.rows.part or "") for job in jobs}
        account.left_out["for parts with no open order"] += sum(
            rows.size for rows in routed if name_key(rows.id) not in made
        )
    return jobs


def durations_of(jobs: Sequence[OpenJob]) -> Iterator[Fact]:
    return (option.time for job in jobs for operation in job.operations for option in operation.options)


class JobBuilder:
    """`power` is that of the machines in kW, for the rows that give no energy."""

    def __init__(self, clock: Clock, power: Mapping[str, float]) -> None:
        self._clock, self._power, self._unmetered = clock, power, set[int]()

    def jobs(self, open_jobs: Sequence[OpenJob], routing: Sheet) -> tuple[Job, ...]:
        jobs = tuple(self._job(job, routing) for job in open_jobs)
        if self._unmetered and any(option.energy for job in jobs for each in job.operations for option in each.options):
            numbers = sorted(self._unmetered)
            first = ", ".join(map(str, numbers[:12]))
            remark(f"energy counts as 0 in rows that give none: {first}{', ...' * (len(numbers) > 12)}")
        if self._clock.calendar and (overdue := [job.id for job in jobs if job.due == 0]):
            remark(f"these jobs are due by the shop's start, and their lateness counts from there: {listed(overdue)}")
        return jobs

    def _job(self, job: OpenJob, routing: Sheet) -> Job:
        clock, facts = self._clock, job.rows.facts
        release = clock.time(facts["release"], closing=False, early=False) if "release" in facts else 0
        dated = facts.get("due") or next(
            filter(None, (each.rows.facts.get("operation_due") for each in reversed(job.operations))), None
        )
        due = clock.time(dated, closing=True, early=True) if dated else None
        priority = facts.get("priority") or Fact(1, routing, job.rows.row, None)
        operations = tuple(self._operation(operation, job) for operation in job.operations)
        try:
            return Job(
                job.id,
                operations,
                release + (clock.duration(job.lead) if job.lead else 0),
                due,
                priority.value,
                self._batch(job),
            )
        except InputError as error:
            raise priority._replace(column=None).error(f"job {shown(job.id)}: {error}") from None

    def _batch(self, job: OpenJob) -> Batch | None:
        if job.ordered is None:
            return None
        unit = self._clock.unit
        return Batch(
            job.ordered, {each.id: {o.machine: (o.piece or 0) / unit for o in each.options} for each in job.operations}
        )

    def _operation(self, operation: OpenOperation, job: OpenJob) -> Operation:
        rows, clock = operation.rows, self._clock
        options = tuple(map(self._option, operation.options))
        family = rows.value("family") or job.rows.value("family")
        if not rows.facts and not operation.after and not operation.wait:
            return Operation(operation.id, options, family)
        pin = rows.facts.get("pin")
        return Operation(
            operation.id,
            options,
            family,
            rows.value("pausable") is not False,
            tuple(operation.after),
            clock.duration(operation.wait) if operation.wait else 0,
            clock.time(pin, closing=False, early=False) if pin else None,
            bool(rows.value("resumable")),
            tuple(self._needs(operation)),
        )

    def _needs(self, operation: OpenOperation) -> Iterator[Need]:
        place = operation.options[0].time
        for resource, units, seconds, for_setup in needs_of(operation.rows):
            if for_setup and not place.sheet.first_of("setup_time", "setup_left"):
                raise place._replace(column=None).error(
                    f"{shown(resource)} is needed for the setup, and no column gives its time"
                )
            seconds = max(option.setup for option in operation.options) if for_setup else seconds
            if seconds != 0:
                duration = None if seconds is None else self._clock.duration(place._replace(value=seconds))
                yield Need(resource, units or 1, duration)

    def _option(self, option: OpenOption) -> Option:
        energy, seconds = option.energy, option.time.value
        if energy is None:
            if option.machine not in self._power and seconds:
                self._unmetered.add(option.time.row)
            energy = round(self._power.get(option.machine, 0) * seconds / 3600, 9)
        try:
            return Option(option.machine, self._clock.duration(option.time, is_typed=option.is_typed), energy)
        except InputError as error:
            raise error if type(error) is not InputError else option.time.error(error) from None
