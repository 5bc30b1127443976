"""The tuned numbers that the parts of `auto` share. Work is in the meter's microseconds.

tests/benchmarks/ablation.py measures what each rule is worth.
"""

#: Work that makes no step, such as scoring and setting up, takes at most this share.
OVERHEAD_SHARE = 0.2
#: The powers of a soft maximum. Each stage of a descent starts near its optimum at steps of four.
SHARPNESSES = (4.0, 16.0, 64.0, 256.0)
#: How many points a disturbance moves, on average. More would amount to a restart.
MEAN_MOVED = 2
#: So many targets or sites for each point stand for a region.
NODES_PER_POINT = 64
#: The most iterations of a stage of descent.
ITERATIONS = 250
#: In spacings, a move that breaks a symmetry and leaves the arrangement as it is.
NUDGE = 0.02
#: Two values are the same optimum if they differ by less than this share.
SAME_VALUE = 1e-5
