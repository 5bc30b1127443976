"""The criterion `ivar`, written again."""

import numpy as np

import pointsmith as ps
from pointsmith import kit


def nodes_of(problem, count):
    count = 10**6 if problem.targets.domain.finite else count
    return problem.memo(count, lambda: problem.targets.nodes(count))


class MeanVariance(ps.Criterion):
    """The weighted mean over the targets of the kriging variance."""

    needs = "kernel"
    monotone = covers = takes_targets = concurrent = True

    def value(self, problem, points):
        nodes, weights = nodes_of(problem, 8192)
        power = kit.power_function(problem.kernel, points, nodes)
        problem.meter.spend(len(nodes) * power.cost)
        return np.mean(weights * power.variance(nodes))

    def smooth(self, problem, sharpness):
        def loss(points):
            nodes, weights = nodes_of(problem, 2048)
            power = kit.power_function(problem.kernel, points, nodes)
            problem.meter.spend(500 + 2 * len(nodes) * power.cost)
            variance, pullback = power.pullback(nodes)
            return np.mean(weights * variance), pullback(weights / len(nodes))

        return loss

    def move_scorer(self, problem):
        return Explained(problem)


class Explained(ps.Scorer):
    """A design X explains tr(C[X, X]⁻¹·W[X, X]) of the variance that the existing points leave.

    C is the covariance of readings, and W[a, b] the mean over the nodes x of C(a, x)·C(b, x).
    """

    compiles, too_large = True, property(lambda self: self.problem.blocks.size > 6000)

    def tables(self):
        problem, (nodes, weights) = self.problem, nodes_of(self.problem, 512)
        kernel, sites = problem.kernel, problem.candidates
        newton = kit.power_function(kernel, problem.existing, nodes, precise_below=-1).newton

        def covariance(x):
            known = newton(x).T
            return kit.by_rows(lambda y: kernel.matrix(y, x) - newton(y) @ known, sites, len(x))

        c, across = covariance(sites), covariance(nodes) * np.sqrt(weights / len(nodes))
        c.flat[:: len(c) + 1] += kernel.reading_variance(sites) + 1e-9
        w = across @ across.T
        return c, w, c.diagonal().copy(), w.diagonal().copy()

    def state(self, chosen):
        return self.problem.memo("tables", self.tables)

    @staticmethod
    def score(state, chosen, slot, options, changes):
        c, w, own_c, own_w = state
        rest, every = np.delete(chosen, slot), np.append(options, chosen[slot])
        cardinal = np.linalg.solve(part(c, rest, rest), part(c, rest, every))
        left = own_c[every] - (cardinal * part(c, rest, every)).sum(0)
        spread = part(w, rest, rest) @ cardinal - 2 * part(w, rest, every)
        falls = (own_w[every] + (cardinal * spread).sum(0)) / left
        changes[:] = falls[-1] - falls[:-1]
        return 15 + len(rest) ** 2 * (len(rest) + 2 * len(every)) / 2000


def part(matrix, rows, columns):
    entries = rows.reshape(-1, 1) * len(matrix) + columns
    return matrix.ravel()[entries.ravel()].reshape(entries.shape)
