"""`make bench`, or `make bench ONLY="p-greedy scaling"`. Prints a Markdown table."""

import importlib
import sys
import time
import traceback

from harness import BENCHMARKS

for module in (
    "latin",
    "speed",
    "peers",
    "records",
    "branching",
    "exact",
    "kriging",
    "coresets",
    "operators",
    "surrogates",
    "kernel_bounds",
    "few_sensors",
    "surveys",
    "samples",
    "distance_bounds",
    "tables",
    "regression",
    "continuous_bounds",
    "experiments",
    "split_plots",
    "uncertain",
    "search",
    "outside",
    "trials",
    "scaling",
    "sizing",
    "limits",
    "slow",
):
    importlib.import_module(module)


def rows_of(name):
    """Print a benchmark's rows as they come, and count its misses. A failure is one of them."""
    missed, began = 0, time.perf_counter()
    try:
        for row in BENCHMARKS[name]():
            print("| " + " | ".join([name, *row.cells()]) + " |", flush=True)
            missed += not row.met
    except Exception:  # a broken peer must not cost the rest of a long run
        traceback.print_exc()
        missed += 1
    print(f"{name} took {time.perf_counter() - began:.0f} s.", file=sys.stderr)
    return missed


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(
            f"No benchmark is named {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}."
        )
    heads = ["Name", "Job", "Pointsmith", "Beside", "Time ratio", "Quality", "Target"]
    print("| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")
    missed = sum(map(rows_of, names or BENCHMARKS))
    sys.exit(f"{missed} target(s) missed." if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
