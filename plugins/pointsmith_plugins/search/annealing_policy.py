"""To join policy.py."""

# Annealing on candidates

#: A chain's work at effort 1, for each point and within limits, where the loop is compiled. A
#: smooth criterion needs only this share of it, since its optima differ less.
ANNEALING_PER_POINT, LEAST_ANNEALING, MOST_ANNEALING, SMOOTH_SHARE = 22_000, 6e5, 3e6, 0.6
#: The same through a tracker, whose steps cost ten to a hundred times as much.
TRACKED_PER_POINT, LEAST_TRACKED, MOST_TRACKED = 125_000, 2e6, 3e6
#: Where the rounds end, as shares of that work. Later ones double. The short ones serve low efforts
#: and time limits, and leave most of the work to one long round, which anneals best.
ROUND_ENDS = (0.01, 0.02, 0.045, 0.1, 0.2, 1.0)
#: A chain ends after this many rounds in a row, times the effort above 1, that gained nothing with
#: so many steps for each point.
IDLE_ROUNDS, THOROUGH_SWEEPS = 3, 1000
#: The first and the last temperature, as multiples of the mean uphill change. The first melts an
#: arrangement, and little is gained below the last.
HOT, COLD = 0.7, 0.05
#: A melted design needs this many steps for each point to set again, and at least this work.
SWEEPS_TO_MELT, LEAST_WORK_TO_MELT = 200, 1000
#: For a design that descent has just arranged, or that fills pockets among more existing points
#: than it has. Heat would undo the first, and hide which pocket is worst.
MILD_WARMTH = 0.2
#: A round too short to melt the design that gained nothing is followed by one so much hotter.
STUCK_WARMTH = 4.0
#: Factors on the power of a soft maximum, in equal parts of a round. A soft one guides every point,
#: and a sharp one makes the most of the arrangement.
SHARPENINGS = (0.5, 0.5, 1.0, 1.0, 1.0, 1.0, 2.0, 4.0)
#: The temperature falls in at least this many stages. The time limit is checked between them.
LEAST_STAGES, LONGEST_STAGE = 24, 50_000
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
