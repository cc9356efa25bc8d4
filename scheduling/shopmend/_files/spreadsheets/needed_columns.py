"""The columns without which a table is not of its kind."""

from shopmend._files.spreadsheets.table import Table

JOB_FIELDS = ("job", "part", "sales_order", "material")
MACHINE_FIELDS = ("machine", "centre", "resource", "alternatives")
RUN_FIELDS = ("duration", "piece_time", "piece_rate", "lot_time", "total_time", "time_left")

# For each kind: what it needs, with the fields that can give that.
_NEEDED: dict[str, dict[str, tuple[str, ...]]] = {
    "routing": {"job": JOB_FIELDS, "machine": MACHINE_FIELDS, "duration": RUN_FIELDS},
    "orders": {"part": (*JOB_FIELDS, "reference")},
    "bom": {"parent": ("parent", "part"), "component": ("component", "part")},
    "machines": {"machine": ("machine", "centre", "name", "members")},
    "resources": {"resource": ()},
    "shifts": {"days": (), "start": (), "end": ()},
    "setups": {"from": (), "to": (), "duration": ()},
    "transport": {"from": (), "to": (), "duration": ()},
    "off": {"machine": (), "start": (), "end": ()},
    "overtime": {"start": (), "end": ()},
    "holidays": {"start": ()},
    "limits": {"limit": ()},
    "settings": {"setting": (), "value": ()},
}


def needed_fields(table: Table) -> list[str]:
    return list(_NEEDED[table.kind])


def missing_fields(table: Table) -> list[str]:
    missing = [name for name, fields in _NEEDED[table.kind].items() if not table.first_of(name, *fields)]
    if missing[:1] == ["job"] and "reference" in table.columns and any(c.of_child for c in table.columns.values()):
        return missing[1:]  # an order with its operations, as Odoo and ERPNext export it
    if table.kind == "bom" and not missing and not table.first_of("parent", "component"):
        return ["parent"]
    if table.kind == "bom" and not missing and len(table.columns.keys() & {"parent", "component", "part"}) < 2:
        return ["component" if "parent" in table.columns else "parent"]
    return missing


def is_long(routing: Table) -> bool:
    """Whether a column names the machine. In the wide form each machine has a column."""
    return routing.first_of(*MACHINE_FIELDS) is not None


def is_complete(table: Table) -> bool:
    """The wide form and a matrix have a column of their own for each machine or family."""
    missing = missing_fields(table)
    is_matrix = table.kind in ("setups", "transport") and "duration" in missing and "from" not in missing
    is_matrix = is_matrix and ("to" in missing or len(table.columns["to"].title) == 1)
    return not missing or ((is_matrix or missing == ["machine", "duration"]) and bool(table.others))


def is_order_list(table: Table) -> bool:
    """A list of parts with quantities may be the stock."""
    fields = table.columns.keys()
    has_order, has_part = bool({"job", "sales_order"} & fields), bool({"part", "material"} & fields)
    return (has_order and (has_part or bool({"quantity", "due", "order_status"} & fields))) or (
        has_part and "due" in fields
    )
