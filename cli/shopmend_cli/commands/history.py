"""shopmend history"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shopmend
from shopmend._files import OutputSheet, counted, csv_bytes, write_bytes, xlsx_bytes
from shopmend_cli.live.site import Site, takes_site
from shopmend_cli.options import Json, OptionalOutput
from shopmend_cli.output.console import console, say, table
from shopmend_cli.output.schedule import require_json

if TYPE_CHECKING:
    from shopmend_cli.output import status as wording

_SHOWN = 50
_PLAIN_COLUMNS = ("strategy", "chosen_by", "table", "lookup_seconds", "repair_seconds", "moved", "disturbance", "note")


@takes_site()
def history(
    site: Site,
    output: OptionalOutput = None,
    as_json: Json = False,
    executed: Annotated[
        bool, typer.Option("--executed", help="Give the schedule of what has run so far, as JSON, instead.")
    ] = False,
    energy: Annotated[
        bool, typer.Option("--energy", help="Show measured against planned kWh, by machine and operation, instead.")
    ] = False,
) -> None:
    """Show the latest decisions, or export all with state, Q-values, table and times: -o FILE.json, .csv or .xlsx."""
    from shopmend_cli.live.client import fetch_machines
    from shopmend_protocol.requests import Query

    if energy and executed:
        raise shopmend.InputError("give --energy or --executed, not both")
    if energy:
        _compare_energy(site, output, as_json=as_json)
        return
    if executed:
        require_json(output)
    with site.client() as client:
        document = client.read(Query(what="executed" if executed else "history"))
        if not (output or as_json or executed):
            _show(fetch_machines(client), document["decisions"])
            return
    if output is None:
        say(json.dumps(document, indent=2))
        return
    _write(output, document, "Decisions", [_flat(decision) for decision in document.get("decisions", ())], "number")
    name = "operation" if executed else "decision"
    say(f"Wrote {output}: {counted(len(document[f'{name}s']), name)}.")


def _write(output: Path, document: "wording.Json", title: str, rows: list["wording.Json"], first_column: str) -> None:
    if output.suffix.lower() in (".csv", ".xlsx"):
        headers = list(dict.fromkeys(name for row in rows for name in row)) or [first_column]
        sheet = OutputSheet(title, headers, [[row.get(name) for name in headers] for row in rows])
        write_bytes(output, csv_bytes(sheet) if output.suffix.lower() == ".csv" else xlsx_bytes([sheet]))
    else:
        write_bytes(output, f"{json.dumps(document, indent=2)}\n".encode())


def _compare_energy(site: Site, output: Path | None, *, as_json: bool) -> None:
    from shopmend_cli.output.measured_energy import say_compared
    from shopmend_coordinator.views.measured_energy import compared_energy
    from shopmend_protocol.requests import Query

    with site.client() as client:
        document = compared_energy(client.read(Query(what="runs"))["runs"])
    if output:
        rows = [row | {"far_off": "yes" if row["far_off"] else "no"} for row in document["operations"]]
        _write(output, document, "Energy", rows, "job")
        say(f"Wrote {output}: {counted(len(rows), 'operation')}.")
    elif as_json:
        say(json.dumps(document, indent=2))
    else:
        say_compared(document)


def _flat(decision: "wording.Json") -> "wording.Json":
    from shopmend_cli.output.status import causes

    failure: wording.Json = next((cause for cause in reversed(decision["causes"]) if cause["kind"] == "failure"), {})
    row = {"number": decision["number"], "at": decision["at"], "causes": causes(decision)}
    row |= {name: failure.get(name) for name in ("machine", "duration")}
    row |= {name: decision[name] for name in _PLAIN_COLUMNS}
    row |= {f"q_{strategy}": decision["values"].get(strategy) for strategy in ("pr", "tr", "rsr")}
    for group in ("before", "after", "right_shift", "state"):
        row |= {f"{group}_{name}": value for name, value in decision[group].items()}
    return row


def _show(shop: shopmend.Shop, decisions: list["wording.Json"]) -> None:
    from shopmend._files import format_time
    from shopmend_cli.output.status import causes, chooser

    if not decisions:
        say("The plan has not been repaired yet.")
        return
    rows = (
        [
            format_time(shop, decision["at"]),
            causes(decision),
            decision["strategy"].upper(),
            chooser(decision).removeprefix("table "),
            f"{1000 * decision['repair_seconds']:.1f}",
            decision["moved"],
        ]
        for decision in decisions[-_SHOWN:]
    )
    console().print(table(["At", "Cause", "Repair", "Chosen by", "ms", "Moved"], rows, left=(1, 2, 3)))
    if len(decisions) > _SHOWN:
        say(f"These are the latest {_SHOWN} of {len(decisions):,}; -o FILE exports all.")
