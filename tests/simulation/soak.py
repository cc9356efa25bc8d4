"""A simulated year of daily exports and failures, on the real coordinator core: python -m tests.simulation.soak"""

import argparse
import gc
import random
import sys
import time
from dataclasses import replace
from types import FunctionType, ModuleType

from shopmend import Job, Machine, Operation, Option, Schedule, Shop
from shopmend._files import OrderExport
from shopmend_coordinator.core.sync import SyncOrders
from tests.simulation.nodes import CoordinatorNode
from tests.simulation.world import World

DAY = 1440
MACHINES = [f"M{number}" for number in range(6)]
HISTORY = ("archive", "retired", "decision", "notice", "downtime", "answer")  # each has a limit on its length


def new_job(draw, name, today):
    def step(number):
        return Operation(
            str(number), tuple(Option(each, draw.randint(60, 300), 5) for each in draw.sample(MACHINES, 2))
        )

    return Job(name, tuple(map(step, range(4))), due=today + draw.randint(1, 3) * DAY)


def held_by(root):
    """All objects that it leads to, but for code and the node that stands for its disk."""
    seen, waiting = {}, [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen and not isinstance(thing, type | ModuleType | FunctionType | CoordinatorNode):
            seen[id(thing)] = thing
            waiting += gc.get_referents(thing)
    return seen.values()


class TimedNode(CoordinatorNode):
    turns, seconds = 0, 0.0

    def _turn(self, event):
        began = time.process_time()
        wake_at = super()._turn(event)
        self.turns, self.seconds = self.turns + 1, self.seconds + time.process_time() - began
        return wake_at


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=364)
    days, draw = parser.parse_args().days, random.Random(0)
    shop = Shop(tuple(Machine(name, 0.01) for name in MACHINES), ())
    world = World(shop, Schedule((), 0, 0.0), heartbeat_seconds=240, unreachable_seconds=1000)
    world.coordinators = [node := TimedNode(world, "book")]
    world.coordinator, listed = node, []
    for machine in world.machines.values():
        machine.pace = lambda _: draw.uniform(0.8, 1.2)
    world.start()
    print("| day | operations | memory, KiB | state, KiB | history, KiB | ms for an event |\n|--:|--:|--:|--:|--:|--:|")
    for day in range(1, days + 1):
        today = int(world.shop_time())
        new = [new_job(draw, f"{day}-{number}", today) for number in range(10)]
        for job in new:
            world.ledger.learn(job)
        listed = [replace(job, due=job.due + draw.choice([0] * 9 + [DAY])) for job in listed[-30:]] + new
        assert world.command(SyncOrders(OrderExport(tuple(listed)))).ok
        broken = world.machines[draw.choice(MACHINES)]
        world.after(start := draw.uniform(0, DAY - 100), broken.break_down, 60)
        world.after(start + 60, broken.mend)
        world.run_for(DAY)
        if day % (days // 4) == 0:
            sizes = {kind: sum(map(len, records.values())) // 1024 for kind, records in node.disk.items()}
            history = sum(sizes.get(kind, 0) for kind in HISTORY)
            row = (
                day,
                len(world.ledger.finished),
                sum(map(sys.getsizeof, held_by(node.core))) // 1024,
                sum(sizes.values()) - history,
                history,
            )
            print(f"| {' | '.join(f'{each:,}' for each in row)} | {1000 * node.seconds / node.turns:.2f} |", flush=True)
            node.turns, node.seconds = 0, 0.0
    world.finish(10 * DAY)


if __name__ == "__main__":
    main()
