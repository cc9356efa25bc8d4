"""Files in and out.

The other packages import these names, and nothing from the modules inside.
"""

from shopmend._files.api import (
    parse_export,
    parse_jobs,
    parse_orders,
    parse_plant,
    parse_prices,
    parse_shop,
    read_prices,
)
from shopmend._files.atomic import FilePath, require_writable, write_bytes, write_text
from shopmend._files.energy_json import prices_to_list
from shopmend._files.energy_words import assumed_prices, cost_name, format_cost, format_price
from shopmend._files.export import export_bytes, export_work_lists
from shopmend._files.json_fields import fields_of, items_of, json_text, name, parse_json, require_format, whole
from shopmend._files.limits import require_within
from shopmend._files.options import Reading, choices_of, counted, listed, listening, require_known
from shopmend._files.order_export import OrderExport, export_from_dict, export_to_dict, open_jobs, with_batch
from shopmend._files.plant_update import plant_for
from shopmend._files.prices.series import PriceList
from shopmend._files.schedule_json import schedule_from_dict, schedule_to_dict
from shopmend._files.shop_json import (
    job_from_dict,
    job_to_dict,
    jobs_from_dict,
    shop_from_dict,
    shop_to_dict,
    version_of_jobs,
)
from shopmend._files.spreadsheets.write import OutputSheet, csv_bytes, xlsx_bytes
from shopmend._files.template import write_template
from shopmend._files.text import decode, load
from shopmend._files.times import (
    format_span,
    format_time,
    iso_date,
    parse_due,
    parse_span,
    parse_time,
    parse_time_from,
    readable_span,
)

__all__ = [
    "FilePath",
    "OrderExport",
    "OutputSheet",
    "PriceList",
    "Reading",
    "assumed_prices",
    "choices_of",
    "cost_name",
    "counted",
    "csv_bytes",
    "decode",
    "export_bytes",
    "export_from_dict",
    "export_to_dict",
    "export_work_lists",
    "fields_of",
    "format_cost",
    "format_price",
    "format_span",
    "format_time",
    "iso_date",
    "items_of",
    "job_from_dict",
    "job_to_dict",
    "jobs_from_dict",
    "json_text",
    "listed",
    "listening",
    "load",
    "name",
    "open_jobs",
    "parse_due",
    "parse_export",
    "parse_jobs",
    "parse_json",
    "parse_orders",
    "parse_plant",
    "parse_prices",
    "parse_shop",
    "parse_span",
    "parse_time",
    "parse_time_from",
    "plant_for",
    "prices_to_list",
    "read_prices",
    "readable_span",
    "require_format",
    "require_known",
    "require_within",
    "require_writable",
    "schedule_from_dict",
    "schedule_to_dict",
    "shop_from_dict",
    "shop_to_dict",
    "version_of_jobs",
    "whole",
    "with_batch",
    "write_bytes",
    "write_template",
    "write_text",
    "xlsx_bytes",
]
