"""What selectors declare about the requests that they accept."""

#: For `honours`. A selector that asks a ledger before each move keeps them all.
ALL_CONSTRAINTS = frozenset({"min_distance", "budget", "quotas", "replicates"})
