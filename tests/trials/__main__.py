"""Judge COUNT seeds from FIRST, and print those that fail."""

import sys

from trials.verdict import judge

first, count = map(int, sys.argv[1:])
faults = 0
for seed in range(first, first + count):
    try:
        judge(seed)
    except Exception as error:
        faults += 1
        print(seed, repr(error), flush=True)
print(f"{faults} faults in {count} seeds")
sys.exit(bool(faults))
