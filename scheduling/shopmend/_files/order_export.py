"""What a file of orders says about the order book of a running shop, and how that travels to its coordinator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from shopmend._files.shop_json import job_to_dict, jobs_from_dict, version_of_jobs
from shopmend._model.errors import InputError, require_amount, shown
from shopmend._model.shop import Batch, Job, Shop

_STATUSES = ("done", "cancelled", "hold")


class OrderExport(NamedTuple):
    jobs: tuple[Job, ...]  # what is open of each
    closed: Mapping[str, str] = {}  # "done", "cancelled" or "hold", by job
    finished: Mapping[str, tuple[str, ...]] = {}  # the operations that are done, by their open job


def open_jobs(export: OrderExport) -> tuple[Job, ...]:
    if not export.jobs:
        raise InputError(f"the file holds no {'open ' * bool(export.closed)}jobs")
    return export.jobs


def export_to_dict(export: OrderExport) -> dict[str, Any]:
    return {
        "format": f"shopmend.shop/{version_of_jobs(export.jobs)}",
        "jobs": [job_to_dict(job) for job in export.jobs],
        "batches": {job.id: job._batch for job in export.jobs if job._batch},
        "closed": export.closed,
        "finished": export.finished,
    }


def export_from_dict(document: Mapping[str, Any], shop: Shop) -> OrderExport:
    batches, closed, finished = (_mapping(document.get(name, {}), name) for name in ("batches", "closed", "finished"))
    for job, status in closed.items():
        if status not in _STATUSES:
            raise InputError(f"closed: job {shown(job)} must be one of {', '.join(_STATUSES)}")
    if not all(isinstance(own, list) and all(isinstance(name, str) for name in own) for own in finished.values()):
        raise InputError("finished must give a list of operations for each job")
    jobs = jobs_from_dict({"format": document.get("format"), "jobs": document.get("jobs")}, shop)
    batched = tuple(with_batch(job, batches.get(job.id)) for job in jobs)
    return OrderExport(batched, closed, {job: tuple(own) for job, own in finished.items()})


def with_batch(job: Job, document: Any) -> Job:
    if document is None:
        return job
    if not isinstance(document, list) or len(document) != 2:
        raise InputError(f"the batch of job {shown(job.id)} must be a quantity and its times per piece")
    quantity, piece_times = document
    require_amount(quantity, "a quantity")
    for times in _mapping(piece_times, "a batch").values():
        for time in _mapping(times, "a batch").values():
            require_amount(time, "a time per piece")
    return replace(job, _batch=Batch(quantity, piece_times))


def _mapping(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object in braces, not {shown(value)}")
    return value
