"""The choice of candidates as an integer program: what the distance criteria's proofs share."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from pointsmith import (
    CapabilityError,
    IntegerProgram,
    IntegerResult,
    LimitError,
    Points,
    Problem,
    Selection,
    Solver,
    SolverError,
    Vector,
    create,
    kit,
)

#: A table of this many distances takes 200 MB, and no engine would finish a larger program.
MOST_DISTANCES = 25_000_000
# As in the constraint's own check, rounding may put a distance this far below min_distance.
_SLACK = 1e-12


class Inequalities(NamedTuple):
    """least ≤ matrix·x ≤ most. A single limit holds for every row."""

    matrix: sparse.csr_array
    least: Vector | float = -np.inf
    most: Vector | float = np.inf


class Choices:
    """A variable for each candidate, which says how often it is taken, and the rules on them."""

    def __init__(self, problem: Problem, fewest: int, most: int) -> None:
        self.problem, self.fewest = problem, fewest
        self.size = size = problem.blocks.size
        self._solver = _solver_of(problem)
        #: Who gave the last answer.
        self.engine: str | None = None
        rules = problem.constraints
        may_recur = rules.replicates and not rules.spacing
        self.upper = np.full(size, float(most) if may_recur else 1.0)
        #: Whether only the number of points is ruled, so that one may stand in for another.
        self.is_free = rules.costs is None and rules.quotas is None and not rules.spacing
        self._rules = [Inequalities(sparse.csr_array(np.ones((1, size))), fewest, most)]
        if self.is_free:
            return
        for loads in rules.loads(size):
            unit = abs(loads.amounts).max() or 1.0  # an engine's tolerances are absolute
            entries = loads.amounts / unit, (loads.accounts, np.arange(size))
            matrix = sparse.csr_array(entries, (len(loads.most), size))
            self._rules.append(Inequalities(matrix, loads.least / unit, loads.most / unit))
        if rules.spacing:
            refuse_large(size, size)
            points = rules.spacing.places(problem.candidates)
            if (listed := rules.spacing.close_pairs) is None:
                too_close = cdist(points, points) < rules.spacing.chord * (1 - _SLACK)
            else:
                too_close = listed.toarray().astype(bool)
            self._rules.append(Inequalities(cliques(problem, points, too_close), most=1.0))

    @classmethod
    def up_to_n(cls, problem: Problem) -> "Choices":
        """For a criterion that more points can only improve."""
        rules = problem.constraints
        return cls(problem, rules.fewest if rules.allow_fewer else problem.n, problem.n)

    def solve(
        self, cost: Vector, rows: Inequalities, columns: kit.Indices, whole: bool, gap: float
    ) -> IntegerResult:
        """The least cost under the rules and `rows`, among the candidates `columns`.

        Variables past those candidates are real, with no upper limit. In the answer, x has a count
        for every candidate and then those.
        """
        taken, more = len(columns), len(cost) - len(columns)
        while True:
            parts = [rows]
            for rule in self._rules:
                padding = sparse.csr_array((rule.matrix.shape[0], more))
                parts.append(
                    rule._replace(matrix=sparse.hstack([rule.matrix[:, columns], padding]))
                )
            program = IntegerProgram(
                cost,
                sparse.csr_array(sparse.vstack([part.matrix for part in parts]), dtype=np.float64),
                np.concatenate([np.broadcast_to(p.least, p.matrix.shape[0]) for p in parts]),
                np.concatenate([np.broadcast_to(p.most, p.matrix.shape[0]) for p in parts]),
                np.concatenate([self.upper[columns], np.full(more, np.inf)]),
                np.arange(len(cost)) < (taken if whole else 0),
                gap,
                self.problem.meter,
            )
            found = program.solve(self._solver)
            self.engine = found.engine
            if found.x is None:
                return found
            counts = np.zeros(self.size)
            counts[columns] = found.x[:taken]
            if not whole or self.is_free or self.problem.admits(self.design(counts)):
                x = np.concatenate([counts, found.x[taken:]])
                return IntegerResult(found.status, x, found.bound, found.engine)
            self._forbid(counts)

    def leave_uncounted(self) -> None:
        """Drop the rule on the number of points from a free choice, for a caller that checks it."""
        assert self.is_free
        self._rules = []

    def _forbid(self, counts: Vector) -> None:
        """Rule out a set that is over the budget by less than the engine's tolerance."""
        if counts.max() > 1 or self.upper.max() > 1:
            raise SolverError(
                f"{self.engine} cannot tell designs just over the budget from those within it. "
                "Round the costs and the budget to fewer digits."
            )
        signs = sparse.csr_array(2 * counts[None] - 1)
        self._rules.append(Inequalities(signs, most=counts.sum() - 1))

    def design(self, counts: Vector) -> Selection:
        """The candidates with these counts, and others if they are too few."""
        chosen = np.arange(self.size).repeat(counts.astype(np.intp))
        spare = np.flatnonzero(counts == 0)
        lacking = max(self.fewest - len(chosen), 0)
        filling = np.resize(np.concatenate([spare, chosen]), lacking)
        return self.problem.selection(np.concatenate([chosen, filling]))


def _solver_of(problem: Problem) -> Solver:
    """The request's solver. The default one takes no integers, and highs stands in for it."""
    solver = problem.solver
    if "solve_integers" in solver.capabilities():
        return solver
    if type(solver) is type(create("solver", "newton")):
        stand_in: Solver = create("solver", "highs")
        return stand_in
    raise CapabilityError(
        f"exact proves this criterion with integer programs, which the solver "
        f"{type(solver).__name__} does not take. Use highs, picos or pyomo, or name no solver."
    )


def refuse_large(rows: int, columns: int) -> None:
    """Refuse a table of distances that is too large."""
    if rows * columns > MOST_DISTANCES:
        raise LimitError(
            f"exact would need {rows:,} × {columns:,} distances, and it takes at most "
            f"{MOST_DISTANCES:,}. Use fewer candidates or targets, or use auto."
        )


def needless(sets: kit.Mask, keep_small: bool) -> kit.Mask:
    """The rows that hold another, or else those that lie in another. Of equal ones the first stays.

    One matrix product counts what each two rows share.
    """
    members = sets.astype(np.float32)
    inside = members @ members.T == members.sum(1)[:, None]  # row i lies in row j
    gives_way = inside.T if keep_small else inside
    is_earlier = np.tri(len(sets), k=-1, dtype=bool)
    return np.asarray((gives_way & (is_earlier | ~gives_way.T)).any(1))


def cliques(problem: Problem, points: Points, conflicts: kit.Mask) -> sparse.csr_array:
    """Sets of points that all conflict with each other, and that hold every conflict between them.

    A row for each set is far tighter than one for each pair. A set starts from the longest conflict
    that none holds yet, and grows outward from its middle.
    """
    unheld = conflicts & ~np.eye(len(points), dtype=bool)
    members: list[int] = []
    ends = [0]
    for first, point in enumerate(points):
        while len(others := np.flatnonzero(unheld[first])):
            problem.meter.check()
            second = others[np.square(points[others] - point).sum(1).argmax()]
            pool = np.flatnonzero(conflicts[first] & conflicts[second])
            pool = pool[(pool != first) & (pool != second)]
            middle = (point + points[second]) / 2
            pool = pool[np.square(points[pool] - middle).sum(1).argsort(kind="stable")]
            clique = [first, int(second)]
            while len(pool):
                clique.append(int(pool[0]))
                pool = pool[1:][conflicts[pool[0], pool[1:]]]
            unheld[np.ix_(clique, clique)] = False
            members += sorted(clique)
            ends.append(len(members))
    entries = np.ones(len(members)), np.array(members, np.intp), np.array(ends)
    return sparse.csr_array(entries, (len(ends) - 1, len(points)))
