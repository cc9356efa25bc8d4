"""New, removed and renamed machines, and new hours, setups and resources, while the shop runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from shopmend import InputError, Job, Operation, Shop
from shopmend._files import listed
from shopmend._model import located, shown
from shopmend_coordinator.core.job_edits import require_runnable
from shopmend_coordinator.core.machines import named
from shopmend_coordinator.core.records import Plant, Pool, Supply
from shopmend_coordinator.core.revisions import Revision, revise
from shopmend_coordinator.core.state import State, plant_of
from shopmend_coordinator.core.supply import prices_digest

_LEAST_SHARED = 0.75  # of the machines, for a table to stay


@dataclass(frozen=True)
class NewPlant:
    """A shop in the running shop's times, once it is read and verified. Its jobs play no part.

    One that comes `from_file` at a start is not stored, since the file is given at every start.
    """

    shop: Shop
    renamed: Mapping[str, str] = field(default_factory=dict)
    from_file: bool = False


def update_plant(state: State, command: NewPlant, news: str = "the shop is updated") -> str:
    old, new, shop = state.plant, plant_of(command.shop), command.shop
    renamed = {was: now for was, now in command.renamed.items() if was in old.machines or now not in old.machines}
    _require_renamable(old, new, renamed)
    if not command.from_file and replace(state.given_shop, jobs=()) == shop:
        return "the shop is as the file says already"
    gone = [name for name in old.machines if name not in new.machines]
    for station in (state.stations[name] for name in gone):
        if station.run:
            raise InputError(f"{named(station.run, station)} is released; let it end, or settle it")
    plant = replace(
        new,
        former_machines=tuple(name for name in (*old.former_machines, *gone) if name not in new.machines),
        former_resources={
            name: count for name, count in (old.former_resources | old.resources).items() if name not in new.resources
        },
        shop=None if command.from_file else shop,
    )
    for name in {*plant.machines, *plant.former_machines} & (plant.resources | plant.former_resources).keys():
        raise InputError(f"{shown(name)} has named both a machine and a resource; use another name")
    revisions = _moved_jobs(state, shop, plant, renamed)
    if state.supply.prices and prices_digest(shop) != state.supply.given_prices:
        state.put_supply(Supply(power_limits=state.supply.power_limits))
    state.put_plant(shop, plant)
    _hand_over(state, gone, renamed, plant)
    revise(state, revisions)
    state.request_repair("calendar")
    added = [name for name in new.machines if name not in old.machines and name not in renamed.values()]
    changes = {
        "new machines": added,
        "removed machines": [name for name in gone if name not in renamed],
        "new names": list(renamed.values()),
        "new resources": [name for name in new.resources if name not in old.resources],
        "removed resources": [name for name in old.resources if name not in new.resources],
    }
    text = "; ".join([news, *(f"{what} {listed(names)}" for what, names in changes.items() if names)])
    state.notice("updated", text)
    text += "; each new name needs an agent with a new --state directory" * bool(added or renamed)
    return text + _review_table(state, old, renamed)


def renames_shown_by(state: State, shop: Shop) -> dict[str, str]:
    """A file shows a new name if each operation that it shares with us has it in the place of one old name."""
    gone = [name for name in state.plant.machines if name not in shop._machines]
    new = [name for name in shop._machines if name not in state.plant.machines]
    ours = state.shop._operations if state.shop else {}
    shared = [key for key in shop._operations if key in ours]

    def work(operations: Mapping[tuple[str, str], Operation], machine: str) -> set[object]:
        return {(key, each.duration) for key in shared for each in operations[key].options if each.machine == machine}

    found = {was: [now for now in new if work(shop._operations, now) == work(ours, was) != set()] for was in gone}
    return {was: names[0] for was, names in found.items() if len(names) == 1}


def _require_renamable(old: Plant, new: Plant, renamed: Mapping[str, str]) -> None:
    for was, now in renamed.items():
        if was not in old.machines or was in new.machines:
            raise InputError(f"--rename: {shown(was)} must be a machine of the running shop that is not in the file")
        if now not in new.machines or now in old.machines or [*renamed.values()].count(now) > 1:
            raise InputError(f"--rename: {shown(now)} must be a new machine of the file, and replace only one")


def _moved_jobs(state: State, shop: Shop, plant: Plant, renamed: Mapping[str, str]) -> list[Revision]:
    """Refuses to strand open work. A cancelled job that would be stranded can no longer be restored."""

    def moved(operation: Operation) -> Operation | None:
        options = [replace(each, machine=renamed.get(each.machine, each.machine)) for each in operation.options]
        options = [each for each in options if each.machine in plant.machines]
        has_needs = all(need.resource in plant.resources for need in operation.needs)
        return replace(operation, options=tuple(options)) if options and has_needs else None

    revisions, stranded, lost = list[Revision](), list[str](), list[str]()
    for name in dict.fromkeys((*state.jobs, *state.aside)):
        entry, begun = state.whole_entry(name), state.begun_count(name)
        rest = [(each.id, moved(each)) for each in entry.job.operations[begun:]]
        if name in state.aside and state.aside[name].reason == "cancelled":
            lost += [name] * ([each for _, each in rest] != list(entry.job.operations[begun:]))
            continue
        stranded += (f"{name}, operation {operation}" for operation, each in rest if each is None)
        job = _with_names(
            replace(
                entry.job,
                operations=(*entry.job.operations[:begun], *(each for _, each in rest if each)) or entry.job.operations,
            ),
            renamed,
        )
        if not stranded:
            with located(f"job {shown(name)} could no longer run"):
                require_runnable(state, job, shop)
        earlier = (entry.given or entry.job).operations
        given = tuple(moved(each) or each for each in earlier)
        if given != earlier or job != entry.job:
            revisions.append(Revision(replace(entry, job=job, given=replace(job, operations=given))))
    if stranded:
        raise InputError(
            f"no machine or resource would be left for {listed(stranded)}; cancel it or give it another machine, "
            "or use --rename OLD=NEW if a machine only has a new name"
        )
    for name in lost:
        state.put_aside(name, None)
    return revisions


def _with_names(job: Job, renamed: Mapping[str, str]) -> Job:
    if job._batch is None or not renamed:
        return job
    times = {name: {renamed.get(m, m): time for m, time in own.items()} for name, own in job._batch.piece_times.items()}
    return replace(job, _batch=job._batch._replace(piece_times=times))


def _hand_over(state: State, gone: list[str], renamed: Mapping[str, str], plant: Plant) -> None:
    """A renamed machine stays down if it is, and keeps its maintenance and its setup."""
    for name in gone:
        station = state.stations[name]
        if name in renamed:
            heir = state.stations[renamed[name]]
            heir.fault = station.fault and replace(station.fault, by_agent=False, by_operator=True)
            heir.free_since, heir.last_family = station.free_since, station.last_family
            state.set_maintenance(heir, station.maintenance)
            state.touch(heir)
        station.fault = station.absence = station.cut = None
        state.set_maintenance(station, ())
        state.touch(station)
    for name in plant.former_resources:
        state.put_pool(name, Pool(past=state.pools[name].past))


def _review_table(state: State, old: Plant, renamed: Mapping[str, str]) -> str:
    """The paper's states name the failed machine. The others hold for any shop that is much the same."""
    header = state.header
    if header.table is None or set(old.machines) == set(state.plant.machines):
        return ""
    table, ours = state.tables[header.table], set(state.plant.machines)
    theirs = {renamed.get(name, name) for name in table.machines}
    if table.encoding != "paper/1" and len(ours & theirs) >= _LEAST_SHARED * len(ours | theirs):
        return f"; table {table.id} stays active"
    for name in list(state.tables):
        del state.tables[name]
        state.put("table", name, None)
    header.table = header.previous_table = None
    state.notice("table", text := f"table {table.id} is for other machines, and is set aside; train and push a new one")
    return f"; {text}"
