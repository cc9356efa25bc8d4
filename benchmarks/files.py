"""How reading and writing grow with the shop: python -m benchmarks.files [--operations 100000]"""

import argparse
import logging
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import openpyxl

import shopmend
from benchmarks.generated import generate_shop
from shopmend._files.spreadsheets.write import OutputSheet, csv_bytes, xlsx_bytes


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operations", type=int, default=100_000)
    large = parser.parse_args().operations
    logging.disable()
    with tempfile.TemporaryDirectory() as folder:
        _, few, many = (
            seconds_by_task(size, Path(folder)) for size in (10, large // 10, large)
        )  # the first loads code
    print(f"| CPU seconds | {large // 10:,} operations | {large:,} operations | growth |\n|---|---|---|---|")
    for name in few:
        print(f"| {name} | {few[name]:.2f} | {many[name]:.2f} | {many[name] / few[name]:.1f}x |")


if __name__ == "__main__":
    main()
