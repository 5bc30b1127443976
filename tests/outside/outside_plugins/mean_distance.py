"""The criterion `mean-distance`, written again."""

import numpy as np
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import kit


def nodes_of(problem, count):
    count = 10**6 if problem.targets.domain.finite else count
    return problem.memo(count, lambda: problem.targets.nodes(count))


class MeanSquare(ps.Criterion):
    """The weighted mean over the targets of the squared distance to the nearest point."""

    monotone = covers = takes_targets = concurrent = True

    def value(self, problem, points):
        nodes, weights = nodes_of(problem, 16_384)
        problem.meter.spend(len(nodes) * (len(points) + 20) / 500)
        return np.mean(weights * kit.nearest_squared(nodes, points))

    def smooth(self, problem, sharpness):
        def loss(points):
            nodes, weights = nodes_of(problem, 4096)
            problem.meter.spend(len(nodes) * (len(points) + 20) / 300)
            owners = cdist(nodes, points, "sqeuclidean").argmin(1)
            rays = points[owners] - nodes
            pulls = weights * rays.T / len(nodes)
            slopes = [np.bincount(owners, 2 * pull, len(points)) for pull in pulls]
            return np.vdot(pulls.T, rays), np.column_stack(slopes)

        return loss

    def move_scorer(self, problem):
        return TwoNearest(problem)


class TwoNearest(ps.Scorer):
    """Each node keeps its two least distances, so that taking a point out is a look-up."""

    compiles = scans_targets = True

    def state(self, chosen):
        problem, (nodes, weights) = self.problem, nodes_of(self.problem, 512)
        table = problem.memo("table", lambda: cdist(problem.candidates, nodes, "sqeuclidean"))
        fixed = kit.nearest_squared(nodes, problem.existing)
        rows = np.vstack([table[chosen], fixed, np.full(len(nodes), np.inf)])
        return table, weights / len(nodes), fixed, *np.partition(rows, 1, axis=0)[:2]

    @staticmethod
    def score(state, chosen, slot, options, changes):
        table, weights, _, first, second = state
        own = table[chosen[slot]]
        for k in range(len(options)):
            new, change = table[options[k]], 0.0
            for x in range(len(first)):
                without = second[x] if own[x] == first[x] else first[x]
                change += weights[x] * (min(without, new[x]) - first[x])
            changes[k] = change
        return len(options) * len(first) / 1000

    @staticmethod
    def move(state, chosen, slot, option):
        table, _, fixed, first, second = state
        for x in range(len(first)):
            if min(table[chosen[slot], x], table[option, x]) <= second[x]:
                first[x], second[x] = fixed[x], np.inf
                for other in range(len(chosen)):
                    square = table[option if other == slot else chosen[other], x]
                    second[x] = min(second[x], max(first[x], square))
                    first[x] = min(first[x], square)
        return len(first) / 100
