"""How reading and writing grow with the shop: python -m benchmarks.files [--operations 100000 | --order-books]"""

import argparse
import itertools
import logging
import random
import tempfile
import time
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import openpyxl

import shopmend
from benchmarks.generated import generate_shop
from shopmend._files.spreadsheets.write import OutputSheet, csv_bytes, xlsx_bytes

ORDER_COUNTS, MOST_GROWTH = (2_000, 20_000), 15
STATUSES = ("Released", "Released", "Planned", "In progress", "Closed")


def routing(shop):
    rows = [
        (job.id, operation.id, option.machine, option.duration, option.energy)
        for job in shop.jobs
        for operation in job.operations
        for option in operation.options
    ]
    return OutputSheet("Routing", ["job", "operation", "machine", "duration", "energy"], rows)


def fjsp_text(shop):
    def step(operation):
        return " ".join([str(len(operation.options)), *(f"{o.machine[1:]} {o.duration}" for o in operation.options)])

    lines = (" ".join([str(len(job.operations)), *map(step, job.operations)]) for job in shop.jobs)
    return "\n".join([f"{len(shop.jobs)} {len(shop.machines)}", *lines])


def job_by_job(shop):
    """A feasible schedule that needs no search."""
    free, slots = defaultdict(int), []
    for job in shop.jobs:
        end = 0
        for operation in job.operations:
            option = operation.options[0]
            start = max(end, free[option.machine])
            end = free[option.machine] = start + option.duration
            slots.append(shopmend.Slot(job.id, operation.id, option.machine, start, end))
    return shopmend.Schedule(tuple(slots), max(free.values()), 0.0)


def cells_by_openpyxl(path):
    return sum(map(len, openpyxl.load_workbook(path, read_only=True).active.values))


def seconds_by_task(operations, folder):
    shop = generate_shop(operations, 50)
    schedule = job_by_job(shop)
    (folder / "shop.csv").write_bytes(csv_bytes(routing(shop)))
    (folder / "shop.xlsx").write_bytes(xlsx_bytes([routing(shop)]))
    (folder / "shop.fjs").write_text(fjsp_text(shop))
    tasks = {
        "write shop JSON": lambda: shopmend.write_shop(shop, folder / "shop.json"),
        "read shop JSON": lambda: shopmend.read_shop(folder / "shop.json"),
        "read FJSP text": lambda: shopmend.read_shop(folder / "shop.fjs"),
        "read CSV": lambda: shopmend.read_shop(folder / "shop.csv"),
        "read xlsx": lambda: shopmend.read_shop(folder / "shop.xlsx"),
        "the same cells alone, by openpyxl": lambda: cells_by_openpyxl(folder / "shop.xlsx"),
        "write schedule JSON": lambda: shopmend.write_schedule(schedule, folder / "plan.json"),
        "read schedule JSON": lambda: shopmend.read_schedule(folder / "plan.json"),
        "export CSV": lambda: shopmend.export_schedule(shop, schedule, folder / "plan.csv"),
        "export xlsx": lambda: shopmend.export_schedule(shop, schedule, folder / "plan.xlsx"),
        "draw PNG": lambda: shopmend.draw_gantt(shop, schedule, folder / "plan.png"),
    }
    seconds = {}
    for name, task in tasks.items():
        began = time.process_time()
        task()
        seconds[name] = time.process_time() - began
    return seconds


def order_book(orders):
    """Sheets of orders, of routings by part and of a bill of materials, with four orders for each part."""
    rng, parts = random.Random(0), orders // 4
    lines = [
        (f"W{n}", f"P{rng.randrange(parts)}", rng.randint(1, 200), datetime(2027, 3, 1 + n % 28), rng.choice(STATUSES))
        for n in range(orders)
    ]
    steps = [
        (f"P{part}", 10 * step, f"C{rng.randrange(10)}", rng.randint(0, 8) / 4, rng.randint(1, 600) / 100)
        for part in range(parts)
        for step in range(1, 6)
    ]
    return [
        OutputSheet("Orders", ["Order", "Part No", "Qty", "Due Date", "Status"], lines),
        OutputSheet("Routings", ["Part No", "Op", "Work Center", "Setup Hrs", "Run (min/pc)"], steps),
        OutputSheet(
            "BOM", ["Parent", "Component", "Qty"], [(f"P{n}", f"P{n + 1}", 2) for n in range(0, parts - 1, 10)]
        ),
        OutputSheet("Work Centers", ["Work Center", "Count"], [(f"C{n}", 2) for n in range(10)]),
    ]


def report_order_books(folder):
    """The two sizes are timed in turn, and the best of three counts."""
    best = defaultdict(list)
    for orders in ORDER_COUNTS:
        sheets = order_book(orders)
        (folder / f"{orders}.xlsx").write_bytes(xlsx_bytes(sheets))
        (folder / str(orders)).mkdir()
        for sheet in sheets:
            (folder / str(orders) / f"{sheet.name}.csv").write_bytes(csv_bytes(sheet))
    for _, kind, orders in itertools.product(range(3), ("xlsx", "CSV"), ORDER_COUNTS):
        first, *further = (
            [folder / f"{orders}.xlsx"] if kind == "xlsx" else [folder / str(orders) / f"{s.name}.csv" for s in sheets]
        )
        began = time.process_time()
        shopmend.read_shop(first, with_tables=further, start="2027-03-01")
        best[kind, orders].append(time.process_time() - began)
    print("| CPU seconds | 2,000 orders on 500 parts | 20,000 on 5,000 | growth |\n|---|---|---|---|")
    for kind in ("xlsx", "CSV"):
        few, many = (min(best[kind, orders]) for orders in ORDER_COUNTS)
        print(f"| {kind} | {few:.2f} | {many:.2f} | {many / few:.1f}x |")
        if many > MOST_GROWTH * few:
            raise SystemExit(f"MISSED: reading grows more than {MOST_GROWTH} times")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operations", type=int, default=100_000)
    parser.add_argument("--order-books", action="store_true", help="Time orders with routings by part instead.")
    arguments = parser.parse_args()
    large = arguments.operations
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.order_books:
            report_order_books(Path(folder))
            return
        _, few, many = (
            seconds_by_task(size, Path(folder)) for size in (10, large // 10, large)
        )  # the first loads code
    print(f"| CPU seconds | {large // 10:,} operations | {large:,} operations | growth |\n|---|---|---|---|")
    for name in few:
        print(f"| {name} | {few[name]:.2f} | {many[name]:.2f} | {many[name] / few[name]:.1f}x |")


if __name__ == "__main__":
    main()
