"""The targets that decide a covering radius.

They are few. A set cover has only those that an earlier solution missed: if no design reaches
those, none reaches all. The search, the bound and the proof each let such a set grow.
"""

import numpy as np
from scipy import sparse

from pointsmith import Matrix, Points, Problem, Vector, kit
from pointsmith_plugins.criteria.covering import costs
from pointsmith_plugins.criteria.covering.dominance import Likeness, Reduced, reduced
from pointsmith_plugins.criteria.covering.rulers import Ruler

# A target with less cover than this is missed. Engines keep a row to 1e-6 or better.
_COVERED = 1 - 1e-3
# A round adds up to this many missed targets for each point, and this many more.
_ADDED_PER_POINT, _LEAST_ADDED = 3, 30
# A missed target waits for a later round if it is within this share of the radius of an added one.
_APART = 0.5
# A round compares at most so many pairs of missed targets, which is a small part of a bound's work.
_MOST_COMPARISONS = 12_000_000
# About so many targets for each point decide the radius of a good design.
_DECIDING_PER_POINT = 30
# Up to this many pairs of a target and a candidate in reach, one round takes all the targets.
_MOST_PAIRS_AT_ONCE = 500_000
# A cover in fractions proves nothing, so it is tried on a sample, with about this many distances.
_SAMPLED_DISTANCES = 2_000_000


class WorkingSet:
    """Some targets, with their distances to the candidates nearer than `reach`.

    Every distance is multiplied by its target's importance. `reach` may be lowered.
    """

    def __init__(self, problem: Problem, reach: float, most_pairs: float) -> None:
        self.problem, self.reach, self._most_pairs = problem, reach, most_pairs
        self._ruler = Ruler.of(problem)
        self._served = self._ruler.served
        #: The number of all the targets, and those of them that it has.
        self.size, self.targets = len(self._served), np.zeros(0, np.intp)
        #: The candidates of targets[i], and the distances to them, start at _starts[i].
        self._starts = np.zeros(1, np.intp)
        self._candidates, self._lengths = np.zeros(0, np.int32), np.zeros(0)

    def gaps(self, points: Points, least: float = 0.0) -> Vector:
        """From each target to the nearest point, existing ones too. Below `least` it is rough."""
        needy, gaps = np.flatnonzero(self._served >= least), self._served.copy()
        gaps[needy] = np.minimum(gaps[needy], self._ruler.nearest(needy, points))
        return gaps

    def missed(self, counts: Vector, limit: float) -> kit.Indices:
        """The targets that lack cover, the least covered and then the farthest first."""
        taken, needy = np.flatnonzero(counts > 0), np.flatnonzero(self._served >= limit)
        if not len(taken) or not len(needy):
            return needy
        if (counts % 1).any():
            most = max(_SAMPLED_DISTANCES // len(taken), 1)
            needy = needy[kit.sample_rows(len(needy), most, len(self.targets))]
        points = self.problem.candidates[taken]
        self.problem.meter.spend(costs.mesh_loss(needy, points))

        def work(part: slice) -> Matrix:
            distances = self._ruler.between(needy[part], taken)
            return np.column_stack([(distances < limit) @ counts[taken], distances.min(1)])

        cover, gaps = np.vstack(kit.in_chunks(work, len(needy), len(taken))).T
        missed = np.flatnonzero(cover < _COVERED)
        return np.asarray(needy[missed[np.lexsort((-gaps[missed], cover[missed]))]])

    def add_worst(self, gaps: Vector, limit: float) -> bool:
        """`add` the targets with a gap of `limit` or more, the widest first."""
        missed = np.flatnonzero(gaps >= limit)
        return self.add(missed[np.argsort(-gaps[missed], kind="stable")], limit)

    def add(self, missed: kit.Indices, limit: float) -> bool:
        """Take in some of these targets, from the first on, that are not close to each other.

        Returns whether it grew. It does not if it has them all, or has no room.
        """
        is_new = np.ones(self.size, bool)
        is_new[self.targets] = False
        missed = missed[is_new[missed]]
        if not len(missed):
            return False
        needy = np.flatnonzero(is_new & (self._served >= limit))
        # A table holds its pairs already, so only the room limits them.
        at_once = _MOST_PAIRS_AT_ONCE if self.problem.distances is None else np.inf
        if not len(self.targets) and self._pairs_of(needy) <= min(at_once, self._most_pairs):
            return self.take(needy)
        added: list[int] = []
        most = _ADDED_PER_POINT * self.problem.n + _LEAST_ADDED
        missed = missed[: max(_MOST_COMPARISONS // most, most)]
        while len(missed) and len(added) < most:
            self.problem.meter.check()
            self.problem.meter.spend(costs.thinning(len(missed)))
            added.append(int(missed[0]))
            apart = self._ruler.apart(missed[1:], added[-1])
            missed = missed[1:][apart > _APART * limit]
        room = (self._most_pairs - len(self._lengths)) / max(self._pairs_of(np.array(added)), 1)
        fitting = added if room >= 1 else added[: int(len(added) * room / 2)]
        return bool(fitting) and self.take(np.array(fitting))

    def take(self, targets: kit.Indices) -> bool:
        """Take in all these targets, if there is room."""
        expected = self._pairs_of(targets)
        if len(self._lengths) + expected > self._most_pairs:
            return False
        self.problem.meter.spend(costs.listing_pairs(expected))
        places, candidates, lengths = self._ruler.pairs(targets, self.reach)
        ends = np.searchsorted(places, np.arange(len(targets)), "right")
        self.targets = np.concatenate([self.targets, targets])
        self._starts = np.concatenate([self._starts, len(self._lengths) + ends])
        self._candidates = np.concatenate([self._candidates, candidates.astype(np.int32)])
        self._lengths = np.concatenate([self._lengths, lengths])
        return True

    def covers(self, limit: float, alike: Likeness) -> Reduced | None:
        """Which candidates are nearer than `limit` to each target that needs one.

        Its rows are named by their targets. None means that some target has no such candidate.
        """
        assert limit <= self.reach
        self.problem.meter.spend(
            costs.filtering_pairs(len(self._lengths), self.problem.blocks.size)
        )
        is_needy = self._served[self.targets] >= limit
        kept = np.flatnonzero((self._lengths < limit) & is_needy.repeat(np.diff(self._starts)))
        starts = np.append(np.searchsorted(kept, self._starts[:-1][is_needy]), len(kept))
        if not np.diff(starts).all():
            return None
        entries = np.ones(len(kept), bool), self._candidates[kept], starts.astype(np.int32)
        table = sparse.csr_array(entries, (len(starts) - 1, self.problem.blocks.size))
        found = reduced(self.problem, table, alike)
        return found._replace(rows=self.targets[is_needy][found.rows])

    def least_from(self, limit: float) -> float:
        """The least radius that a design could have, if none has one below `limit`.

        The radius over these targets is one of their distances, and each has a nearest candidate.
        """
        served, lengths = self._served[self.targets], self._lengths
        nearest, is_reached = served.copy(), np.diff(self._starts) > 0
        to_candidates = np.minimum.reduceat(lengths, self._starts[:-1][is_reached])
        nearest[is_reached] = np.minimum(served[is_reached], to_candidates)
        limit = nearest.max(initial=max(limit, 0.0))
        least = [own.min(where=own >= limit, initial=self.reach) for own in (lengths, served)]
        return float(min(least)) if len(served) else max(limit, 0.0)

    def most_below(self, limit: float) -> float:
        """The largest of those distances that is below `limit`."""
        both = self._lengths, self._served[self.targets]
        return float(max(own.max(where=own < limit, initial=0.0) for own in both))

    def deciding_pairs(self, radius: float) -> float:
        """About how many pairs it must hold to decide whether a design can have this radius."""
        needy = np.flatnonzero(self._served >= radius)
        deciding = needy[kit.sample_rows(len(needy), _DECIDING_PER_POINT * self.problem.n)]
        return self._ruler.count(deciding, radius) if len(deciding) else 0.0

    def _pairs_of(self, targets: kit.Indices) -> float:
        return self._ruler.count(targets, self.reach)
