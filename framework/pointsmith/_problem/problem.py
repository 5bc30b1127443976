"""A validated request, as selectors and criteria see it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pointsmith._constraints.constraints import Constraints
from pointsmith._constraints.ledger import Ledger
from pointsmith._constraints.rule import Placed
from pointsmith._errors import CapabilityError, InfeasibleError, InputError
from pointsmith._inference.information import Information
from pointsmith._inference.intercept import free_intercept
from pointsmith._interfaces.mercer import mercer_terms
from pointsmith._numerics.blocks import Blocks, LocalBlocks
from pointsmith._numerics.farthest import nearest_squared
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.criterion import Criterion
from pointsmith._problem.frame import Frame
from pointsmith._problem.memo import owner_of
from pointsmith._problem.scorer import Scorer
from pointsmith._problem.selection import Selection
from pointsmith._problem.sites import Sites
from pointsmith._problem.targets import REGION_SIZE, Targets, embedded_sites, region_of
from pointsmith._problem.tracker import ScorerOfTracker
from pointsmith._registry.create import name_of
from pointsmith._registry.registry import registry
from pointsmith._relaxation.relaxation import Optimum, Relaxation
from pointsmith._space.factors import FactorSpace
from pointsmith._space.grouping import Grouping

if TYPE_CHECKING:
    from pointsmith._interfaces.domain import Domain
    from pointsmith._interfaces.kernel import Kernel
    from pointsmith._interfaces.model import Model
    from pointsmith._meter import Meter
    from pointsmith._problem.distances import Distances
    from pointsmith._relaxation.objective import Objective
    from pointsmith._relaxation.solver import Solver
    from pointsmith._types import Array, Indices, Points, Vector

T = TypeVar("T")
#: How many points probe the distance to an even design, to find its spacing.
_SPACING_PROBES = 256
#: The nodes of a kernel's numerical expansion on a continuous domain.
_EXPANSION_NODES = 1024
#: How many places show whether a model has rows between the steps.
_STEP_PROBES = 64


@dataclass
class Record:
    """What a run leaves behind, even if it is stopped."""

    best: Selection | None = None
    #: Each caveat's text, and whether it is a warning.
    notes: dict[str, bool] = field(default_factory=dict)
    #: Whether the criterion gave out before n points, so that it cannot guide a search either.
    exhausted: bool = False
    #: Whether there is time for the costly bounds, which take about as long as a search.
    searched: bool = False
    #: A limit on the value that the selector has proved, beside any that the criterion knows.
    bound: float | None = None
    #: Whether Ctrl-C came after the search. Whoever catches it, to keep what is proved, says so.
    interrupted: bool = False
    #: The note that calls the value an estimate, if it rests on sampled nodes.
    estimate: str | None = None
    #: Its error, if the criterion has measured that itself.
    error: float | None = None
    #: Whether the kernel's eigenfunctions are in closed form. It is None if none were used.
    exact_eigenfunctions: bool | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked request, as the framework hands it to selectors and criteria.

    All points here are embedded: on geographic domains they have three coordinates, in km.

    Examples
    --------
    >>> class First(ps.Selector):
    ...     def select(self, problem):
    ...         print(problem.n, problem.total, problem.candidates.ravel().tolist())
    ...         return problem.selection(range(problem.n))
    >>> design = ps.select(2, domain=np.arange(5), existing=[[0]], selector=First())
    2 3 [1.0, 2.0, 3.0, 4.0]
    """

    #: How many new points to choose; under a budget, the most.
    n: int
    #: Where points may go, excluded places included.
    domain: Domain
    #: What is good.
    criterion: Criterion
    #: What solves relaxations.
    solver: Solver
    #: The points that are there already. There may be none.
    existing: Points
    #: The candidates that are open to new points.
    blocks: Blocks
    #: Counts the work, and keeps the time limit.
    meter: Meter
    #: The nearest places open to new points, on a continuous domain.
    project: Callable[[Points], Points]
    #: From points here to the points that the model takes.
    locate: Callable[[Points], Points]
    #: What is to be approximated, if the request says.
    kernel: Kernel | None = None
    #: What a sensor observes, if the request says.
    model: Model | None = None
    #: On a finite domain, the row of each candidate, unless all rows are candidates.
    rows: Indices | None = None
    #: What the new points must keep. `ledger` and `admits` apply them.
    constraints: Constraints = field(default_factory=Constraints)
    #: Seeds every random choice.
    seed: int = 0
    #: Scales a search's work.
    effort: float = 1.0
    #: Calls a function on each of some independent jobs: on a cluster if there is one, else on
    #: all cores if the criterion is `concurrent`. If the run is stopped, reading the results
    #: gives those of the first jobs that ended, and then raises `KeyboardInterrupt`.
    map: Callable[..., Any] = map
    #: What `offer` and `note` have left.
    record: Record = field(default_factory=Record)
    #: What the keywords `targets` and `importance` set. Criteria read `targets`.
    given_targets: Targets | None = None
    #: Whether the kernel reads columns besides the coordinates, or has values only on the domain.
    reads_cells: bool = False
    #: The table that replaces the straight line, if the request has one.
    distances: Distances | None = None
    #: Whether it is a `part`, made anew for each use, so that the work of its memos counts.
    _is_part: bool = False
    #: The only points at which the model will be read, if `reading_only` has said so.
    _read_at: Points | None = None
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def total(self) -> int:
        """The number of existing and new points."""
        return self.n + len(self.existing)

    @property
    def only_at_rows(self) -> bool:
        """Whether the criterion must not be asked between the rows of a finite domain.

        It may say so itself, or rest on a table of distances, a kernel that reads their cells or
        a model that has sites.
        """
        if self.distances is not None:
            return True
        if self.criterion.only_at_rows or self.criterion.needs is None:
            return self.criterion.only_at_rows
        if self.model is not None:
            return self.model.sites() is not None and not self.model.anywhere
        return self.reads_cells

    @property
    def remote(self) -> bool:
        """Whether the candidates stay on a cluster, so that only `blocks` reaches them."""
        return not isinstance(self.blocks, LocalBlocks)

    @property
    def candidates(self) -> Points:
        """The points of `blocks`."""
        if not isinstance(self.blocks, LocalBlocks):
            raise CapabilityError(
                "This needs all the candidates in one process, but the scheduler's workers hold "
                "them. Use the selector auto, or greedy with power, fekete, minimax or maximin; "
                "or leave out the scheduler."
            )
        return self.blocks.points

    @property
    def domain_blocks(self) -> Blocks:
        """All points of a finite domain, excluded ones too."""
        assert isinstance(self.domain, Sites)
        return self.domain.blocks

    @cached_property
    def region(self) -> Points:
        """Points that stand for the domain, its boundary included."""
        return region_of(self.domain)

    @cached_property
    def targets(self) -> Targets:
        """Where the criterion looks, and with what weights. By default it is the domain."""
        return self.given_targets or Targets(self.domain)

    @cached_property
    def span(self) -> Points:
        """Points that stand for the domain and the targets: wherever a kernel is evaluated."""
        if self.given_targets is None:
            return self.region
        return np.vstack([self.region, self.given_targets.region])

    @cached_property
    def frame(self) -> Frame:
        """Coordinates in which every axis matters equally to the criterion."""
        return Frame(self)

    def scatter(self, count: int, seed: int = 0) -> Points:
        """At most `count` places of the domain: even, or near the targets if those were drawn."""
        if not self.targets.drawn or self.domain.finite:
            return self.domain.sample(count, seed)
        places = self.targets.nodes(REGION_SIZE)[0]
        return self.domain.project(places[sample_rows(len(places), count, seed)])

    @cached_property
    def spacing(self) -> float:
        """The typical distance between neighbours, if `total` points were spread evenly.

        It is twice the distance from a random place to the nearest of that many random points.
        """
        sample = self.scatter(min(self.total + _SPACING_PROBES, REGION_SIZE), seed=3)
        order = np.random.default_rng(0).permutation(len(sample))
        probes, others = np.split(sample[order], [max(len(sample) - self.total, len(sample) // 2)])
        typical = np.sqrt(nearest_squared(probes, others).mean()) if len(probes) else 0.0
        return min(2 * float(typical), self.domain.extent) or self.domain.extent

    @cached_property
    def information(self) -> Information:
        """The model, or else the kernel's first `total` eigenfunctions, ready for use."""
        region = self.with_existing(self.region)
        if self.model is None:
            region = self.with_existing(self.span)
            terms = self._eigenfunctions(region)
            try:
                return Information(terms, np.asarray, region)
            except InfeasibleError as error:
                raise InfeasibleError(
                    f"The kernel's first {self.total} eigenfunctions are rank-deficient on these "
                    "sites. Lower n, use a finer grid, or write the kernel as nystrom(...) for "
                    "eigenfunctions of the sites themselves."
                ) from error
        if self.model.sites() is not None and not self.model.anywhere:
            # A sample might miss the one site that sees something.
            region = self.domain.candidates(0) if self._read_at is None else self._read_at
        elif self.domain.finite and isinstance(self.domain.metric, FactorSpace):
            # Or the one row that has a label.
            region = self.with_existing(self.domain.candidates(0))
        return Information(self.model, self.locate, region)

    @cached_property
    def grouping(self) -> Grouping | None:
        """The groups in which the runs are made, if a factor states them."""
        return Grouping.of(self.domain.metric)

    @property
    def absorbed(self) -> Vector | None:
        """The intercept, as a direction of `information`'s unknowns, if fixed groups absorb it."""
        if self.grouping is None or self.grouping.ratio < np.inf:
            return None
        information = self.information
        return information.memo("intercept", lambda: free_intercept(information, self.region))

    def decorrelated(self, rows: Array, points: Points) -> Array:
        """The `rows` of all the runs at `points`, mixed so that their Gram matrix is FᵀV⁻¹F.

        Without a `grouping` they stay as they are. Fixed groups lose their means. If that has
        `absorbed` the intercept, the mean of all the runs is put back, so that the matrix is
        regular and the intercept is that of the average group. The mixing is symmetric.
        """
        if self.grouping is None or not len(points):
            return rows
        mixed = self.grouping.whitened(rows, points)
        return mixed if self.absorbed is None else mixed + rows.mean(0)

    def _has_expensive_rows(self) -> bool:
        model = self.model
        return model is not None and model.expensive_rows is True and model.prior() is not None

    def reading_only(self, points: Points) -> Problem:
        """The same problem, in which a model with expensive rows forms only those of the points."""
        return self.but(_read_at=points) if self._has_expensive_rows() else self

    def note_eigenfunctions(self) -> None:
        """For a method that rests on the kernel's eigenfunctions: say which, and what they miss."""
        if self.model is not None or self.kernel is None:
            return
        region = self.with_existing(self.span)
        is_exact = mercer_terms(self.kernel.random_part, self.total, region) is not None
        self.record.exact_eigenfunctions = is_exact
        if not is_exact:
            self.note("the eigenfunctions are numerical, by Nyström's method")
        for capability, term in (("reading_variance", "noise"), ("trend", "the trend")):
            if capability in self.kernel.capabilities():
                self.note(f"this method uses the kernel's eigenfunctions, and ignores {term}", True)

    def _eigenfunctions(self, region: Points) -> Model:
        if self.kernel is None:
            raise CapabilityError('This needs a kernel or a model, such as kernel="gaussian".')
        self.note_eigenfunctions()
        kernel = self.kernel.random_part
        closed_form = mercer_terms(kernel, self.total, region)
        if closed_form is not None:
            return closed_form
        nodes = self.region if self.domain.finite else self.domain.sample(_EXPANSION_NODES)
        return kernel.expansion(self.total, nodes)

    @cached_property
    def objective(self) -> Objective:
        """The criterion as a function of weights."""
        found = self.criterion.relaxation(self)
        if found is None:
            raise missing_capability(self.criterion, "relaxation", "This")
        found.criterion = name_of("criterion", self.criterion)
        return found

    def model_details(self) -> dict[str, float]:
        """The model's figures for a summary, or whether the kernel's eigenfunctions are exact."""
        if self.record.exact_eigenfunctions is not None:
            return {"exact_eigenfunctions": float(self.record.exact_eigenfunctions)}
        if self.model is None:
            return {}
        counts = self.information.details() if "information" in vars(self) else {}
        return dict(self.model.details()) | counts

    def relaxation(self) -> Relaxation:
        """Weights on the candidates that sum to n. Without replicates, each is at most 1."""
        own = self.objective.sites
        blocks = self.blocks if own is None else LocalBlocks(own)
        upper = float(self.n) if self.constraints.replicates else 1.0
        return Relaxation(self.objective, blocks, self.n, upper=upper, meter=self.meter)

    def optimum(self, solver: Solver | None = None) -> Optimum:
        """The solved relaxation. The first answer is kept, whichever solver gave it."""
        return self.memo("optimum", lambda: self.relaxation().solve(solver or self.solver))

    @property
    def relaxed(self) -> bool:
        """Whether `optimum` is known already."""
        return "optimum" in self._memo

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, once for this problem and for the plugin instance whose method asks.

        Two plugins may thus choose the same key. Only "optimum" is shared by all.
        """
        if key != "optimum":
            key = key, owner_of(compute)
        if key not in self._memo:
            before = self.meter.used
            self._memo[key] = compute()
            if not self._is_part:  # or a search would depend on what was known when it began
                self.meter.used = before
        result: T = self._memo[key]
        return result

    def but(self, **changes: Any) -> Problem:
        """A related problem, such as one with another `criterion` or `n`."""
        other = replace(self, **changes)
        is_same = other.domain is self.domain and not changes.keys() & {
            "model",
            "locate",
            "_read_at",
        }
        if is_same and "information" in vars(self) and (known := self.information.handed_on()):
            vars(other)["information"] = known
        return other

    def aside(self, **changes: Any) -> Problem:
        """A related problem whose offers and notes do not reach the result."""
        return self.but(record=Record(), **changes)

    def branch(self) -> Problem:
        """The same problem for one of several jobs, with a record and a meter of its own."""
        other = self.aside(meter=self.meter.branch())
        for key, known in self._memo.items():  # a job may go on filling a container
            other._memo[key] = known.copy() if type(known) in (dict, list, set) else known
        return self._informing(other)

    def among(self, candidates: Points) -> Problem:
        """Aside, with these points of a continuous domain as its candidates."""
        rules = self.constraints.on(candidates)
        return self._informing(self.aside(blocks=LocalBlocks(candidates), constraints=rules))

    def between_steps(self) -> Problem | None:
        """Aside, with the factors' steps ignored but the same targets, for a descent.

        None if there are no steps, or the model has no rows between them.
        """
        whole = None if self.domain.finite else self.domain.continuum()
        if whole is None:
            return None
        if self.model is not None and self.criterion.needs == "model":
            places = np.random.default_rng(0).random((_STEP_PROBES, whole.dim))
            try:
                self.information.full_rows(whole.project(places))
            except InputError:
                return None
        loose = self.aside(domain=whole, project=whole.project)
        vars(loose)["targets"] = self.targets
        return self._informing(loose)

    def _informing(self, other: Problem) -> Problem:
        """Hand on what is known and does not depend on the candidates."""
        known = vars(self).keys() & {"region", "targets", "span", "spacing", "information"}
        vars(other).update({name: vars(self)[name] for name in known})
        return other

    def narrowed(self, indices: Indices, most_sites: int = REGION_SIZE) -> Problem:
        """Aside, with only these candidates, and samples of a large domain and of many targets."""
        blocks, rules = LocalBlocks(self.blocks.take(indices)), self.constraints.subset(indices)
        domain = self.domain
        if (
            isinstance(domain, Sites)
            and (domain.remote or domain.blocks.size > most_sites)
            and not self._has_expensive_rows()
        ):
            domain = embedded_sites(domain.sample(most_sites), domain)
        targets = self.given_targets and self.given_targets.thinned(most_sites)
        rows = self.rows_of(indices)
        return self.aside(
            domain=domain,
            project=domain.project,
            blocks=blocks,
            constraints=rules,
            rows=rows,
            given_targets=targets,
        )

    def part(
        self,
        indices: Indices,
        count: int,
        existing: Points,
        targets: tuple[Points, Vector, Vector | None] | None = None,
    ) -> Problem:
        """For a scorer: `count` points among these candidates, beside other existing points.

        `targets` are places, their shares in a mean, and their importance in a maximum, if any.
        """
        given = self.given_targets
        if targets is not None:
            places, shares, importance = targets
            given = Targets(embedded_sites(places, self.domain), importance, shares, given=True)
        return self.aside(
            n=count,
            existing=existing,
            blocks=LocalBlocks(self.blocks.take(indices)),
            constraints=Constraints(),
            rows=self.rows_of(indices),
            given_targets=given,
            _is_part=True,
        )

    def rows_of(self, indices: Indices) -> Indices:
        """The rows of a finite domain that these candidates are."""
        return indices if self.rows is None else self.rows[indices]

    def with_existing(self, points: Points) -> Points:
        """The existing points, then these."""
        return np.vstack([self.existing, points])

    def scorer(self) -> Scorer:
        """A new scorer: the criterion's, or an adapter if its class has put a tracker over that."""
        hooks = {"move_scorer", "tracker"}
        nearest = next(base for base in type(self.criterion).__mro__ if hooks & vars(base).keys())
        if "move_scorer" in vars(nearest):
            return self.criterion.move_scorer(self)
        return ScorerOfTracker(self)

    def ledger(self, target: int | None = None) -> Ledger:
        """An empty set of candidates, to be filled within the constraints."""
        return Ledger(self.candidates, self.constraints, self.n if target is None else target)

    def selection(self, indices: Sequence[int] | Indices, **more: Any) -> Selection:
        """These candidates, as a selector's result."""
        chosen = np.array(indices, dtype=np.intp)
        return Selection(self.blocks.take(chosen), chosen, **more)

    def admits(self, selection: Selection) -> bool:
        """Whether a complete selection keeps every constraint."""
        placed = Placed(selection.points, self.existing, selection.indices)
        return self.constraints.breach(placed) is None

    def offer(self, selection: Selection) -> None:
        """Leave the best so far, complete or not, in case a time limit or Ctrl-C ends the run.

        A selection with a value is complete, and only a better one replaces it.
        """
        best, sign = self.record.best, -1 if self.criterion.maximize else 1
        rival, value = None if best is None else best.value, selection.value
        if rival is None or (value is not None and sign * value < sign * rival):
            self.record.best = selection

    def note(self, text: str, warn: bool = False) -> None:
        """Add a caveat to the result's status. With `warn`, it is also a warning."""
        self.record.notes[text] = warn

    def note_estimate(self, nodes: int, error: float | None = None) -> None:
        """Say that the value rests on so many sampled nodes, which `targets.seed` must seed.

        The framework then takes it again on other nodes, and gives its error. A criterion that
        knows the `error` at the final points gives it from `check_value`, which saves that work.
        """
        if error is not None:
            self.record.notes.pop(self.record.estimate or "", None)
            self.record.estimate, self.record.error = None, error
        text = f"the value is an estimate, from {nodes:,} nodes"
        if self.targets.drawn:  # the criterion looks at the first few, so one note is enough
            self.record.notes.pop(self.record.estimate or text, None)
        self.record.estimate = text
        self.note(text)

    def __getstate__(self) -> dict[str, Any]:
        # Caches are large and cheap to rebuild, and a cluster's client cannot travel.
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return state | {"_memo": {}, "map": map}


def missing_capability(criterion: Criterion, capability: str, who: str) -> CapabilityError:
    """The error that names a capability and the criteria that have it."""
    able = [
        name for name, made in registry().working("criterion") if capability in made.capabilities()
    ]
    return CapabilityError(
        f'{who} needs a criterion with the capability "{capability}", which '
        f'"{name_of("criterion", criterion)}" lacks. These have it: {", ".join(able)}.'
    )
