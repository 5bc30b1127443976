"""`make bench`, or `make bench ONLY="p-greedy scaling"`. Prints a Markdown table."""

import importlib
import sys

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


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(
            f"No benchmark is named {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}."
        )
    print("| Job | Pointsmith | Beside | Time ratio | Quality | Target |\n" + "|---" * 6 + "|")
    missed = 0
    for name in names or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print("| " + " | ".join(row.cells()) + " |", flush=True)
            missed += not row.met
    sys.exit(f"{missed} target(s) missed." if missed else 0)


if __name__ == "__main__":
    main(sys.argv[1:])
