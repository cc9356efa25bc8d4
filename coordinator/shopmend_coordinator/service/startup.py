"""From a store, a shop and the arguments of this start to a core."""

import os
from collections.abc import Callable
from dataclasses import astuple, replace

from shopmend import Figures, InputError, QTable, Schedule, Shop, measure
from shopmend._check import check_given
from shopmend._files import listed, shop_to_dict
from shopmend._model import shown, unit_seconds, with_jobs
from shopmend._rules import Situation, in_running_order, planned_waits
from shopmend_coordinator.core.clock import Clock, Moment
from shopmend_coordinator.core.commands import EnableTable
from shopmend_coordinator.core.coordinator import CoordinatorCore
from shopmend_coordinator.core.jobs import digest_of, job_digest, known_job
from shopmend_coordinator.core.plant import NewPlant, renames_shown_by
from shopmend_coordinator.core.records import Header, JobEntry, OriginalPlan, Pool, Station, Supply
from shopmend_coordinator.core.state import State, plant_of
from shopmend_coordinator.core.stored_records import Changes, Disk
from shopmend_coordinator.core.supply import prices_digest
from shopmend_coordinator.service.store import Store
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.state_file import StateError

_MOST_SETUPS_SPELLED_OUT = 2500  # in a digest; machines share a larger matrix, which is then read once


def seconds_per_unit(shop: Shop, settings: CoordinatorSettings) -> float:
    seconds = settings.time_scale or unit_seconds(shop.time_unit)
    if seconds is None:
        raise InputError(f"the length of the time unit {shown(shop.time_unit)} is not known; give --time-scale")
    return seconds


def prepare_store(store: Store, shop: Shop, settings: CoordinatorSettings, make_plan: Callable[[], Schedule]) -> None:
    """Fills a new store, and refuses one that belongs to another shop."""
    header = store.read("header").get("")
    if header is None and not store.is_new:
        raise store.damaged("its header is missing")
    if header is None:
        book_id = os.urandom(6).hex()
        store.save(first_records(shop, make_plan(), book_id=book_id, shop_id=settings.shop_id, weight=settings.weight))
        return
    if header.shop_digest != shop_digest(shop, settings.shop_id) and not _is_same_shop(store, header, shop, settings):
        raise StateError(
            f"{store.path}: this is the state of another shop: its id, time unit or start differ, or it has none of "
            "these machines or none of these jobs. Start with the shop that it last had, and then use `shopmend shop "
            "update` and `shopmend order sync`. A new --state directory would run finished work again"
        )


def load_core(
    disk: Disk, shop: Shop, settings: CoordinatorSettings, moment: Moment, session: str, table: QTable | None = None
) -> CoordinatorCore:
    """What operators have changed outlives a restart, unless the argument that they overrode has changed too."""
    header, start, plant = replace(disk.find("header", "")), shop.date_at(0), disk.find("plant", "")
    origin = start.timestamp() if start and settings.time_scale is None else None
    digests = calendar_digest(shop), calendar_digest(replace(shop, prices=(), price_unit="")) if shop.prices else ""
    calendar, without_prices = digests[0], digests[1] or digests[0]
    is_new_plant, today = header.plant_digest != without_prices, shop
    if plant and plant.shop and not is_new_plant:
        has_new_prices = shop.prices and calendar != header.calendar_digest
        today = replace(plant.shop, prices=shop.prices, price_unit=shop.price_unit) if has_new_prices else plant.shop
    state = State(today, header, disk, Clock(header.clock, moment, seconds_per_unit(shop, settings), origin))
    core = CoordinatorCore(state, settings, session)
    if plant is None or (plant.shop and not is_new_plant and today is not plant.shop):
        state.put_plant(today, replace(state.plant, shop=plant and today))
    elif is_new_plant and (plant.shop or (plant.machines, plant.resources) != astuple(plant_of(shop))[:2]):
        _take_plant(core, shop)
    if table and table.id != header.given_table:
        header.given_table = table.id
        core.commands.execute(EnableTable(table))
    if settings.weight != header.given_weight:
        header.weight = header.given_weight = settings.weight
        state.request_repair("weight")
    if state.supply.prices and state.supply.given_prices != prices_digest(today):
        state.put_supply(Supply(power_limits=state.supply.power_limits))
    if calendar != header.calendar_digest:
        state.request_repair("calendar")
    if (digest := shop_digest(shop, settings.shop_id)) != header.shop_digest:
        _notice_new_jobs(state, shop)
    header.shop_digest, header.identity = digest, _identity(shop, settings.shop_id)
    header.calendar_digest, header.plant_digest = calendar, without_prices
    return core


def _is_same_shop(disk: Disk, header: Header, shop: Shop, settings: CoordinatorSettings) -> bool:
    """Machines are bought and sold, and today's export has other jobs than the first one had."""
    if header.identity != _identity(shop, settings.shop_id) or shop._machines.keys().isdisjoint(
        disk.find("plant", "").machines
    ):
        return False
    known = {name for kind in ("job", "retired", "aside") for name in disk.read(kind)}
    return not shop.jobs or any(job.id in known for job in shop.jobs)


def _take_plant(core: CoordinatorCore, shop: Shop) -> None:
    try:
        core.commands.execute(NewPlant(shop, renames_shown_by(core.state, shop), from_file=True))
    except InputError as error:
        advice = "Start with the machines as they were, and then use `shopmend shop update`"
        raise StateError(f"the machines or resources of the shop's file have changed, and {error}. {advice}") from None


def _notice_new_jobs(state: State, shop: Shop) -> None:
    if new := [job.id for job in shop.jobs if known_job(state, job.id) is None]:
        state.notice("new_jobs", f"the shop's file has jobs that are not taken in: {listed(new, 5)}; use `order sync`")


def _identity(shop: Shop, shop_id: str) -> str:
    origin = shop.date_at(0)
    return digest_of([shop_id, shop.time_unit, origin.timestamp() if origin else None])


def shop_digest(shop: Shop, shop_id: str) -> str:
    """Of the machines, the resources, the jobs, and the meaning of a time."""
    origin = shop.date_at(0)
    machines, jobs = sorted(machine.id for machine in shop.machines), sorted(map(job_digest, shop.jobs))
    resources = sorted(resource.id for resource in shop.resources)
    return digest_of([shop_id, machines, jobs, shop.time_unit, origin.timestamp() if origin else None, *resources])


def calendar_digest(shop: Shop) -> str:
    """Of what may be edited between two starts: all that the shop says of its machines and resources."""
    document = shop_to_dict(with_jobs(shop, shop.jobs[:1]))
    digests: dict[int, str] = {}
    for machine in document["machines"]:
        if len(setups := machine.get("setups", ())) > _MOST_SETUPS_SPELLED_OUT:
            machine["setups"] = digests.get(id(setups)) or digests.setdefault(id(setups), digest_of(setups))
    return digest_of(document | {"jobs": None, "name": None})


def first_records(shop: Shop, plan: Schedule, *, book_id: str, shop_id: str, weight: float) -> Changes:
    if found := (shop.jobs or plan.operations) and check_given(shop, plan):
        raise InputError(f"the plan does not fit the shop: {found[0]}")
    slots = in_running_order(shop, plan.operations)
    header = Header(book_id, shop_digest(shop, shop_id), calendar_digest(shop), weight, weight)
    header.counts = {"job": len(shop.jobs)}
    records: Changes = {("header", ""): header, ("plan", ""): slots}
    records["original", ""] = OriginalPlan(slots, measure(shop, plan) if slots else Figures(0, 0.0, 0.0))
    if waiting := slots and planned_waits(
        Situation(shop, 0, {}, {}, (), plan.downtimes, absences=plan.absences), slots
    ):
        records["waiting", ""] = waiting
    for number, job in enumerate(shop.jobs, 1):
        records["job", job.id] = JobEntry(job, number, job_digest(job))
    # The downtimes that the plan leaves room for are known ahead, which makes them maintenance.
    for machine, start, end in sorted(plan.downtimes):
        records.setdefault(("station", machine), Station(machine)).maintenance += ((start, end),)
    for absence in plan.absences:
        pool = records.get(("pool", absence.resource), Pool())
        records["pool", absence.resource] = Pool(past=(*pool.past, absence))
    return records
