"""Runs many seeds of the simulator, or replays one with all of its messages."""

import argparse
import sys
import time
from collections import Counter

from tests.simulation.chaos import replay_command, simulate


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10_000, help="how many seeds to run")
    parser.add_argument("--first", type=int, default=0, help="the first of them")
    parser.add_argument("--replay", type=int, metavar="SEED", help="run one seed, and print each step")
    parser.add_argument("--real-search", action="store_true", help="repair with the compiled search")
    options = parser.parse_args()
    if options.replay is not None:
        simulate(options.replay, verbose=True, real_search=options.real_search)
        return 0
    began, failed, seen = time.process_time(), 0, Counter()
    for seed in range(options.first, options.first + options.seeds):
        try:
            world = simulate(seed, real_search=options.real_search)
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {error!r}\n  {replay_command(seed, real_search=options.real_search)}", flush=True)
        else:
            seen.update(notice.kind for notice in world.coordinator.read("notice").values())
            seen.update({name: world.state.header.counts.get(name, 0) for name in ("finished", "decision", "outdated")})
    print(", ".join(f"{kind} {count:,}" for kind, count in seen.most_common()))
    print(f"{options.seeds - failed:,} seeds passed, {failed:,} failed, in {time.process_time() - began:.0f} s of CPU")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
