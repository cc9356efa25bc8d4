"""The search beside its peers, on the same two cores: `make bench DATA=folder`. Run nothing else meanwhile.

docs/measurements.md says what the folder holds. It exits 1 if a target is missed.
"""

import argparse
import sys
from pathlib import Path

from benchmarks import conditions, energy, order_books, quality, scaling
from benchmarks.verdicts import Bench
from shopmend._compilation import compile_kernels

PARTS = {
    "books": order_books.given_books,
    "generated": order_books.generated_books,
    "tardiness": order_books.tardiness,
    "book-repairs": order_books.book_repairs,
    "book-scale": order_books.book_sizes,
    "assemblies": conditions.assemblies,
    "operators": conditions.scarce_operators,
    "exact-conditions": conditions.exactness,
    "exact-energy": energy.exactness,
    "tariffs": energy.beside_cp_sat,
    "savings": energy.savings,
    "classic": quality.classic_makespans,
    "others": quality.other_makespans,
    "energy": quality.with_energy,
    "features": quality.features,
    "exact": quality.exactness,
    "total": quality.repairs,
    "quick": scaling.quick_repairs,
    "scale": scaling.sizes,
    "threads": scaling.threads_and_start_up,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--chart", type=Path, default=Path("build/gap.png"))
    arguments = parser.parse_args()
    if not (arguments.data / "best-known.csv").is_file():
        parser.error(f"{arguments.data} holds no best-known.csv")
    bench = Bench(arguments.data, range(arguments.seeds), arguments.chart)
    compile_kernels()
    for name in arguments.only:
        print(f"\n### {PARTS[name].__doc__}", flush=True)
        PARTS[name](bench)
    print(f"\n{len(bench.missed)} targets missed.")
    sys.exit(bool(bench.missed))


if __name__ == "__main__":
    main()
