"""A running shop as an order book to train on: its latest jobs, each released when it really came."""

import base64
from dataclasses import dataclass, replace

from shopmend import Failure, InputError, QTable, Shop
from shopmend._files import shop_from_dict
from shopmend._model import copied_jobs, products_of, with_jobs
from shopmend_protocol.client import ShopClient
from shopmend_protocol.requests import Query
from shopmend_training._history import failures_in

_LEAST_OPERATIONS = 1500  # finished jobs fill the book up to so many


@dataclass(frozen=True)
class LiveShop:
    shop: Shop
    history: tuple[Failure, ...]
    weight: float
    stability: float


def fetch_live_shop(client: ShopClient) -> LiveShop:
    status, saved = client.read(Query()), client.read(Query(what="saved"))
    shop, is_open, added = shop_from_dict(saved["shop"]), set(saved["open"]), saved.get("added", {})
    if not shop.jobs:
        raise InputError("the running shop has had no jobs yet, so there is nothing to train on")
    kept, count = set[str](), 0
    for product in reversed(products_of(shop)):
        if count < _LEAST_OPERATIONS or not is_open.isdisjoint(job.id for job in product):
            kept.update(job.id for job in product)
            count += sum(len(job.operations) for job in product)
    jobs = (replace(job, release=max(job.release, added.get(job.id, 0))) for job in shop.jobs if job.id in kept)
    history = failures_in(client.read(Query(what="history")))
    return LiveShop(with_jobs(shop, copied_jobs(jobs, str)), history, status["weight"], status["stability"])


def fetch_active_table(client: ShopClient) -> QTable | None:
    data = client.read(Query(what="table"))["data"]
    return None if data is None else QTable.from_bytes(base64.b64decode(data))
