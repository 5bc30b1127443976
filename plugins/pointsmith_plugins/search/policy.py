"""The tuned numbers of `auto`, each with its reason. Work is in the meter's microseconds."""

import math

from pointsmith import Problem

# How much is searched

#: Up to this many sets of candidates, trying them all is as quick as a search.
FEW_SETS = 2000
#: Of a larger finite domain the search sees a sample: this many sites, or so many for each point.
#: With fewer, the sample's gaps would be a notable part of the design's.
LEAST_SAMPLE, SAMPLE_PER_POINT, MOST_SAMPLE = 20_000, 256, 400_000
#: Up to these sizes the relaxation is solved in a moment, and its rounding is a start.
MOST_UNKNOWNS_TO_RELAX, MOST_POINTS_TO_RELAX = 60, 300

# How the effort is spent

#: Chains up to effort 1. More would each be too short on a machine with two cores.
LEAST_CHAINS = 2
#: A chain's work at effort 1: so much for each point, within these limits.
WORK_PER_POINT, LEAST_WORK, MOST_WORK = 6e4, 7e5, 2e6
#: A chain ends once this many tries, times the effort above 1, have ended at its best value.
REPEATS = 5
#: Two tries end at the same value if they differ by less than this share of it.
SAME_VALUE = 1e-5


def chains(effort: float) -> int:
    """How many chains run. Above effort 1, they grow in number as they do in length."""
    return LEAST_CHAINS * max(math.isqrt(int(effort)), 1)


def length(effort: float) -> float:
    """A chain's work, as a multiple of that at effort 1."""
    return min(effort, math.sqrt(effort))


def usual_work(problem: Problem) -> float:
    """A chain's work at effort 1."""
    return min(max(WORK_PER_POINT * problem.n, LEAST_WORK), MOST_WORK)


def sample_size(problem: Problem) -> int:
    """How many sites of a finite domain the search sees."""
    return min(max(SAMPLE_PER_POINT * problem.n, LEAST_SAMPLE), MOST_SAMPLE)
