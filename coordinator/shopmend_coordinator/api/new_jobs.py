"""The commands that carry orders, or a whole shop."""

import json
from collections.abc import Mapping, Sequence

from shopmend import Job, Shop
from shopmend._files import OrderExport, export_to_dict, shop_to_dict, version_of_jobs
from shopmend._model import with_jobs
from shopmend_protocol.requests import AddJobs, SyncJobs, UpdateShop


def add_command(jobs: Sequence[Job], *, rush: bool = False) -> AddJobs:
    document = json.dumps(export_to_dict(OrderExport(tuple(jobs))))
    return AddJobs(name="add_jobs" if version_of_jobs(jobs) == 1 else "add_jobs/2", document=document, rush=rush)


def sync_command(export: OrderExport, *, cancel_missing: bool) -> SyncJobs:
    return SyncJobs(document=json.dumps(export_to_dict(export)), cancel_missing=cancel_missing)


def update_command(shop: Shop, renamed: Mapping[str, str]) -> UpdateShop:
    return UpdateShop(document=json.dumps(shop_to_dict(with_jobs(shop, ()))), renamed=dict(renamed))
