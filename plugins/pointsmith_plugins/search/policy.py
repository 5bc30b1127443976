"""The tuned numbers of `auto`, each with its reason. Work is in the meter's microseconds."""

import math

from pointsmith import Problem
from pointsmith_plugins.search.starts.designs import has_slopes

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
#: Free points with a smooth loss get this share of it: a try has one stage, and no finish.
SMOOTH_SHARE = 0.55
#: On a line, with no existing points to part them, points have no other arrangement to find.
ROW_SHARE = 0.25
#: A kernel's losses vary less from one optimum to the next than distances do, so fewer tries do.
KERNEL_SHARE = 0.7
#: A nonsmooth loss's best optimum often has a small basin, so repeats count only after this work.
LEAST_NONSMOOTH_WORK = 5e5
#: A chain ends once this many tries, times the effort above 1, have ended at its best value.
REPEATS = 5
#: Two tries end at the same value if they differ by less than this share of it.
SAME_VALUE = 1e-5

# The tries of free points

#: An opening judges up to so many plain patterns, within this work. The rest fit the size badly.
PLAIN_PATTERNS, SCREENING_WORK = 16, 2e5
#: A step with a kernel costs n³. Past this many points, starts are first evened by their distances:
#: for so many iterations, with a norm that is soft enough to move them all.
MOST_POINTS_TO_FACTOR, EVENING_ITERATIONS, EVENING_SHARPNESS = 200, 100, 16.0
#: How often each move is drawn: while a chain seeks a good funnel, and while it descends in one.
EARLY_ODDS = {"pattern": 5.0, "scatter": 3.0, "relocate": 1.5, "exchange": 0.5}
LATE_ODDS = {"pattern": 2.0, "scatter": 1.0, "relocate": 4.0, "exchange": 1.0}
#: A chain seeks for so many tries, or until it has done this share of its usual work.
EARLY_TRIES, EARLY_SHARE = 30, 0.4
#: How many of the softest stages a move may skip. Those would undo a hop, or a pattern.
SKIPS = {
    "pattern": (1, 2),
    "scatter": (0, 1),
    "relocate": (1, 2),
    "exchange": (1, 2),
}
#: In spacings, the random nudge that breaks the symmetry of a start.
NUDGE = 0.02
#: How many points a relocation moves, on average. More would amount to a restart.
MEAN_RELOCATED = 1.5
#: A pass of exchange is cut short after this work. Its norm is soft enough to feel every gap.
EXCHANGE_WORK, EXCHANGE_SHARPNESS = 6e4, 16.0
#: Existing points leave gaps, between which the new ones settle in about so many passes.
GAP_PASSES = 8
#: Small designs with a nonsmooth loss have many close optima, so hops wander among those this near.
WANDER, MOST_POINTS_TO_WANDER = 0.02, 40
#: Before their last digits, two tries found one optimum if they differ by less than this share.
SAME_OPTIMUM = 1e-5
#: So many tries without a record count as one that ended at the best value. A hop that falls back
#: to the best counts as several, since it shows that the neighbourhood holds little else.
STALENESS, RETURN_STALENESS = 15, 3
#: Most early records soon fall, so last digits wait for so many tries, and take this share of work.
TRIES_TO_STAND, PERFECTING_SHARE = 3, 0.1

# Descent

#: Each stage starts near its optimum if the sharpness rises by steps of four.
SHARPNESSES = (4.0, 16.0, 64.0, 256.0)
#: For a design that is kept, if the criterion has no pieces for an exact finish.
LAST_SHARPNESSES = (1024.0, 16384.0)
#: A try need only be good enough to rank. A design that is kept gets every digit.
SMOOTH_TOLERANCE, NONSMOOTH_TOLERANCE, FINISH_TOLERANCE = 1e-6, 4e-5, 1e-4
LAST_TOLERANCE, LAST_FINISH_TOLERANCE = 1e-13, 1e-11
#: The most iterations of a stage: in a chain's first try, in later ones, and for a kept design.
QUICK_ITERATIONS, ITERATIONS, LAST_ITERATIONS = 60, 250, 1000
#: A stage is cut short after this work, or this share of all so far, which bounds the overshoot.
STAGE_WORK, STAGE_SHARE = 2e5, 0.25
#: It may run over by this work for so many iterations, in which L-BFGS learns the curvature.
OVERRUN, LEARNING_ITERATIONS = 1e6, 12
#: A try is dropped if its log loss trails a stage's best by LAG / sharpness + LEAST_LAG.
LAG, LEAST_LAG = 0.3, 0.003
#: It is dropped in mid-stage if this multiple of its gain in so many iterations would not suffice.
TREND_REACH, TREND_ITERATIONS = 2.0, 6
#: From this sharpness on, two tries whose log losses agree so closely will end at one design.
TELLING_SHARPNESS, SAME_STAGE_LOSS = 64.0, 1e-5

# Annealing on candidates

#: A chain's work at effort 1, for each point and within limits, where the loop is compiled. With
#: less, a worst-case criterion varies by nearly 1% from seed to seed.
NONSMOOTH_ANNEALING = (36_000, 5e5, 2.5e6)
#: The same for a smooth criterion, whose optima differ less.
SMOOTH_ANNEALING = (16_500, 2.75e5, 1.375e6)
#: The same through a tracker, whose steps cost ten to a hundred times as much.
TRACKED_ANNEALING = (125_000, 2e6, 3e6)
#: Where the rounds end, as shares of that work. Later ones double. The short ones serve low efforts
#: and time limits, and leave most of the work to one long round, which anneals best.
ROUND_ENDS = (0.01, 0.02, 0.045, 0.1, 0.2, 1.0)
#: A chain ends after this many rounds in a row, times the effort above 1, that gained nothing with
#: so many steps for each point.
IDLE_ROUNDS, THOROUGH_SWEEPS = 3, 1000
#: The first and the last temperature, as multiples of the mean uphill change. The first undoes an
#: arrangement, and little is gained below the last.
HOT, COLD = 0.6, 0.07
#: A reheated design needs this many steps for each point to set again, and at least this work.
SWEEPS_TO_REHEAT, LEAST_WORK_TO_REHEAT = 200, 1000
#: For a design that descent has just arranged, or that fills gaps among more existing points
#: than it has. Heat would undo the first, and hide which gap is worst.
MILD_HEAT = 0.2
#: Only far steps lead from one gap to another, so they are this many times as frequent there.
FAR_STEPS_IN_GAPS = 3.0
#: The options of a step: as a rule; in Python or for a model, where many cost little more than one;
#: and by `value`.
BURST, WIDE_BURST, VALUE_BURST = 8, 16, 4
#: The share of far steps: compiled, in Python, and for a model, whose near sites may differ widely.
FAR_SHARE, PLAIN_FAR_SHARE, MODEL_FAR_SHARE = 0.1, 0.2, 0.5
#: A state is made afresh before rounding errors add up: after this work, or so many times its own.
LEAST_LIFETIME, LIFETIME_IN_SETUPS = 25_000, 20
#: A round too short to reheat the design that gained nothing is followed by one so much hotter.
STUCK_HEAT = 4.0
#: A few points among few sites settle in so many sweeps. Through a tracker, whose steps are too
#: expensive for long annealing, many such restarts do better.
MOST_POINTS_TO_HOP, MOST_SITES_TO_HOP, SWEEPS_TO_SETTLE = 12, 100, 3
#: The power of a soft maximum, in equal parts of a round. A soft one guides every point,
#: and a sharp one makes the most of the arrangement.
SHARPENINGS = (16.0, 16.0, 16.0, 32.0, 32.0, 32.0, 64.0, 128.0)
#: Among many points the largest value stands out less from a soft norm, which must be sharper.
MANY_POINTS, SHARPER = 128, (32.0, 64.0, 64.0)
#: The temperature falls in about this many stages, each long enough to repay its call and short
#: enough to keep a time limit.
LEAST_STAGES, STAGE_LIMITS = 24, (2500, 50_000)
#: Dense sites are thinned to this many for each point, within limits, in this first share of a hot
#: round. That tells arrangements apart at a fraction of the cost.
ROUGH_PER_POINT, LEAST_ROUGH, MOST_ROUGH, ROUGH_SHARE = 24, 400, 2500, 0.4
#: In this last share of a round, a patch ends at its best design and not at its last.
SETTLING_SHARE = 0.25
#: A visit to a patch does this many times the work of setting it up.
PATCH_VISIT = 2.0
#: Patterns are tried in this round, once annealing has given them a rival, if snapping is quick.
PATTERN_ROUND, MOST_PAIRS_TO_SNAP = 0.045, 5e6
#: From this round on, descent takes this share of a round, given so many sites for each point.
FIRST_DESCENT_ROUND, DESCENT_SHARE, SITES_TO_PREFER_DESCENT = 0.1, 0.4, 100
#: Annealing is starved if all the work buys fewer steps for each point. Descent then takes more,
#: unless the sites are so sparse that returning to them would undo it.
STARVED_SWEEPS, STARVED_DESCENT_SHARE, SITES_TO_DESCEND = 150, 0.75, 12
#: A patch is visited a few times only, so one that was left hot would stay so.
PATCH_START = 0.04
#: Scoring and setting up take at most this share of a round. Shorter rounds are skipped.
OVERHEAD_SHARE = 0.2
#: With more points, a step of descent costs as much as hundreds of local steps.
MOST_POINTS_TO_DESCEND = 200

# Factors

#: A pass lists about this many variants, within these limits for each run. Fewer would leave
#: factors untried, and more would be stale before their turn.
VARIANTS, VARIANTS_OF_A_RUN = 3000, (24, 160)
#: A range changes to an end, to its middle, or (NaN) by a step of up to this share of it.
RANGE_CHOICES, RANGE_STEP = (0.0, 0.5, 1.0, math.nan, math.nan), 0.3
#: A pass does this many times the work of setting it up.
PASS_VISIT = 1.0
#: Candidates that hold the usual combinations get this share of the work, as their steps are cheap.
CANDIDATE_SHARE = 0.75
#: Descent on the ranges takes this share of a round, and at least this work.
POLISH_SHARE, LEAST_POLISH_WORK = 0.25, 2e4
#: On up to this many ranges, restarts and descent find optima that lie between the marks.
MOST_RANGES_TO_HOP = 4
#: Beyond this many runs, exchange comes close to an orthogonal design by itself.
MOST_RUNS_TO_CONSTRUCT = 512

# Latin hypercubes

#: A chain's work at effort 1: so much for each coordinate of the design, within these limits.
LATIN_PER_ENTRY, LEAST_LATIN, MOST_LATIN = 50_000, 5e5, 5e6
#: The first and the last temperature of swaps, as multiples of the mean uphill change.
SWAP_HOT, SWAP_COLD = 0.07, 0.004
#: With fewer coordinates than this no swap is small, and it takes more heat to leave an optimum.
FEW_ENTRIES = 40
#: With fewer steps for each coordinate a round starts cooler, as it could not mend what heat undid.
SWAP_SWEEPS_TO_REHEAT = 3000
#: The power of a soft maximum, in equal parts of a round.
SWAP_SHARPENINGS = (16.0, 16.0, 32.0, 32.0, 64.0)
#: Changes in so high a power are far apart in size, so the temperature is lower by this factor.
SOFT_MAXIMUM_COOLING = 0.125
#: The work of each try at a first design that keeps the other constraints. Most need only one.
MENDING_WORK = (2e4, 1e5, 5e5, 1.5e6)
#: For a minimum distance, each try spreads the points, and looks at this many lattices.
MENDING_LATTICES = 200


def chains(effort: float) -> int:
    """How many chains run. Above effort 1, they grow in number as they do in length."""
    return LEAST_CHAINS * max(math.isqrt(int(effort)), 1)


def length(effort: float) -> float:
    """A chain's work, as a multiple of that at effort 1."""
    return min(effort, math.sqrt(effort))


def usual_work(problem: Problem) -> float:
    """A chain's work at effort 1."""
    work = min(max(WORK_PER_POINT * problem.n, LEAST_WORK), MOST_WORK)
    if problem.domain.finite or not has_slopes(problem):
        return work
    if not problem.criterion.kinked:
        return SMOOTH_SHARE * work
    if len(problem.existing):
        return work
    if problem.domain.dim == 1:
        return ROW_SHARE * work
    return KERNEL_SHARE * work if problem.criterion.needs == "kernel" else work


def may_stop(problem: Problem) -> bool:
    """Whether a chain of free points has searched long enough for its repeats to count."""
    return not problem.criterion.kinked or problem.meter.used >= LEAST_NONSMOOTH_WORK


def sample_size(problem: Problem) -> int:
    """How many sites of a finite domain the search sees."""
    return min(max(SAMPLE_PER_POINT * problem.n, LEAST_SAMPLE), MOST_SAMPLE)


def odds(problem: Problem, tries: int) -> dict[str, float]:
    """How often each move is drawn, after so many tries."""
    is_early = tries < EARLY_TRIES and problem.meter.used < EARLY_SHARE * usual_work(problem)
    return EARLY_ODDS if is_early else LATE_ODDS


def leeway(problem: Problem) -> float:
    """The share by which a design may trail the best, for hops to go on from it."""
    may_wander = problem.criterion.kinked and problem.n <= MOST_POINTS_TO_WANDER
    return WANDER if may_wander else 0.0


def stage_work(used: float) -> float:
    """The most work for a stage of descent, in a chain that has done so much."""
    return max(STAGE_WORK, STAGE_SHARE * used)


def overrun(iteration: int) -> float:
    """The work by which a stage may run over to begin this iteration. It always makes one."""
    if iteration <= 1:
        return math.inf
    return OVERRUN if iteration <= LEARNING_ITERATIONS else 0.0


def is_expensive(problem: Problem) -> bool:
    """Whether a chain can afford too few steps of descent on the criterion itself."""
    return problem.criterion.needs == "kernel" and problem.total > MOST_POINTS_TO_FACTOR


def iterations(sharpness: float, is_first: bool) -> int:
    """The most iterations of a stage. A soft loss needs few to come near its optimum."""
    return int(min(4 * sharpness, QUICK_ITERATIONS)) if is_first else ITERATIONS


def tolerance(sharpness: float) -> float:
    """A sharper loss falls in smaller steps. Past a telling sharpness, the finish does the rest."""
    return NONSMOOTH_TOLERANCE / math.sqrt(min(sharpness, TELLING_SHARPNESS))


def lag(sharpness: float) -> float:
    """How far a try may trail. The softer a stage is, the less it says of the end."""
    return LAG / sharpness + LEAST_LAG
