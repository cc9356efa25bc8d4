"""The part of a request that takes time, done beside the event loop: verifying uploads and answering queries."""

import base64
import json
from collections.abc import Set
from dataclasses import replace
from datetime import datetime
from typing import Any, Protocol

from shopmend import InputError, Machine, QTable, Setup, Shop
from shopmend._files import (
    export_from_dict,
    fields_of,
    parse_json,
    parse_prices,
    plant_for,
    schedule_to_dict,
    shop_from_dict,
    shop_to_dict,
)
from shopmend._model import located, with_jobs
from shopmend._policy import prepare_lookup
from shopmend._rules import setup_families, usable_options
from shopmend_coordinator.core.commands import EnableTable, NewJobs, Verified
from shopmend_coordinator.core.jobs import job_digest
from shopmend_coordinator.core.plant import NewPlant
from shopmend_coordinator.core.supply import NewPrices
from shopmend_coordinator.core.sync import SyncOrders
from shopmend_coordinator.views.history import History
from shopmend_coordinator.views.status import Snapshot
from shopmend_protocol.requests import AddJobs, PushTable, Query, SetPrices, SyncJobs, UpdateShop

Upload = PushTable | AddJobs | SetPrices | SyncJobs | UpdateShop


class Source(Protocol):
    @property
    def shop(self) -> Shop: ...
    @property
    def began(self) -> datetime: ...
    def snapshot(self) -> Snapshot: ...
    def history(self) -> History: ...
    def active_table(self) -> QTable | None: ...


def verify_upload(upload: Upload, shop: Shop, former: Set[str] = frozenset()) -> Verified:
    if isinstance(upload, UpdateShop):
        with located("the new shop"):
            plant = plant_for(shop, shop_from_dict(parse_json(upload.document)))
        return NewPlant(
            plant if plant.prices else replace(plant, prices=shop.prices, price_unit=shop.price_unit), upload.renamed
        )
    if isinstance(upload, SyncJobs):
        with located("the orders"):
            return SyncOrders(
                export_from_dict(fields_of(parse_json(upload.document), {"jobs"}, frozenset()), shop),
                upload.cancel_missing,
            )
    if isinstance(upload, SetPrices):
        return NewPrices(*parse_prices(upload.document.encode(errors="replace"), "the new prices", shop, {}))
    if isinstance(upload, PushTable):
        table = QTable.from_bytes(upload.data)
        # A table that was trained on a saved shop knows its former machines too.
        known = tuple(Machine(name) for name in table.machines if name in former)
        table.require_fit(replace(shop, machines=shop.machines + known) if known else shop)
        prepare_lookup(table)
        return EnableTable(table, upload.if_active)
    with located("the new jobs"):
        document = parse_json(upload.document)
        if not isinstance(document, dict) or not document.get("jobs"):
            raise InputError('expected an object with a list of "jobs"')
        version = 2 if upload.name == "add_jobs/2" else 1
        own_fields = {
            "format": f"shopmend.shop/{version}",
            "jobs": document["jobs"],
            "batches": document.get("batches", {}),
        }
        jobs = export_from_dict(own_fields, shop).jobs
        # Under a power limit, the machines that other jobs keep idling count too.
        others = {job.id: job for job in shop.jobs} if shop.power_limits else {}
        own = with_jobs(shop, (others | {job.id: job for job in jobs}).values() if others else jobs)
        for key, operation in own._operations.items():
            if operation.needs or shop.power_limits:
                usable_options(own, key, operation)
    return NewJobs(tuple((job, job_digest(job)) for job in jobs), upload.rush)


def answer_query(query: Query, source: Source) -> str:
    """JSON text."""
    return json.dumps(_document(query, source), separators=(",", ":"))


def _document(query: Query, source: Source) -> dict[str, Any]:
    match query.what:
        case "ping":
            return {}
        case "status":
            return source.snapshot().status
        case "schedule":
            snapshot = source.snapshot()
            return schedule_to_dict(snapshot.schedule, snapshot.shop)
        case "executed":
            shop, schedule = source.history().executed()
            return schedule_to_dict(schedule, shop)
        case "shop":
            return shop_to_dict(source.history().executed()[0])
        case "machines":
            shop = with_jobs(source.shop, source.shop.jobs[:1])
            return shop_to_dict(shop if query.setups else _with_families_alone(shop)) | {
                "began": source.began.isoformat()
            }
        case "saved":
            shop, schedule = (history := source.history()).expected()
            jobs = {"open": history.open_jobs(), "added": history.arrivals()}
            return {"shop": shop_to_dict(shop), "schedule": schedule_to_dict(schedule), **jobs}
        case "history":
            return source.history().document()
        case "runs":
            return source.history().runs()
        case "table":
            table = source.active_table()
            return {"table": table and table.id, "data": table and base64.b64encode(table.to_bytes()).decode()}


def _with_families_alone(shop: Shop) -> Shop:
    first, *others = (replace(machine, setups=()) for machine in shop.machines)
    named = tuple(Setup(family, family, 0) for family in setup_families(shop))
    return replace(shop, machines=(replace(first, setups=named), *others))
