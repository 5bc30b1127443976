"""What a statistician would check in a design: degrees of freedom, power, aliases, confounding."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from pointsmith import _checks
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._inference.f_test import ALPHA, chance
from pointsmith._problem.aliasing import Aliasing
from pointsmith._problem.confounding import confounding, listing
from pointsmith._problem.efficiencies import efficiencies
from pointsmith._problem.problem import Problem
from pointsmith._problem.term_tests import TermTest, TermTests, confounded_terms
from pointsmith._results import text
from pointsmith._types import Points

#: The coefficients, in standard deviations of a run, for which a report gives the power.
_EFFECTS = (0.5, 1.0, 2.0)
#: No design has more degrees of freedom, so a file that does is damaged.
_MOST_DF = 10**9
#: Runs that agree to this share of the domain's size are replicates.
_SAME_RUN = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment:
    """The degrees of freedom, power, aliases and confounding of a regression's runs.

    `assess` makes one. A design from `select` has the same in its `details`, `power` and `summary`.

    Examples
    --------
    >>> found = ps.assess([[0], [0], [1], [1]], domain={"x": [0, 1]}, model="formula('x')")
    >>> found.details["residual_df"], round(found.power(2)["x"], 2)
    (2.0, 0.56)
    """

    #: The figures that `Design.details` has for a regression.
    details: dict[str, float]
    #: A clause for each thing that is confounded, never varied or not estimable.
    confounded: tuple[str, ...] = ()
    _tests: tuple[TermTest, ...] = ()
    #: For each aliased main effect, the left-out interaction that biases it most, and how much.
    _aliases: dict[str, tuple[str, float]] = field(default_factory=dict)

    def power(
        self, effect: float | Mapping[str, float] = 1.0, alpha: float = ALPHA
    ) -> dict[str, float]:
        """The chance that each term's F test finds an effect, by the term's name.

        Parameters
        ----------
        effect
            The coefficient, in standard deviations of a run within its group; or one for each of
            some terms. Ranges are coded −1 to 1, so the response changes by twice as much from end
            to end. The coefficients of labels are this times 1, −1, 1, …, and sum to zero.
        alpha
            The level of each test.

        Returns
        -------
        dict
            The powers. A term that cannot be tested, as in a saturated design, has 0.

        Examples
        --------
        >>> found = ps.assess([[0], [1]] * 4, domain={"x": [0, 1]}, model="formula('x')")
        >>> round(found.power({"x": 1.5}, alpha=0.01)["x"], 2)
        0.69
        """
        tests, level = {test.name: test for test in self._tests}, chance("alpha", alpha)
        if not tests:
            raise InputError(NO_TESTS)
        sizes = effect if isinstance(effect, Mapping) else dict.fromkeys(tests, effect)
        for name in sizes:
            if name not in tests:
                raise InputError(
                    f"effect: no term is named {brief(name)}.{suggestion(str(name), tests)} "
                    f"The terms are {listing(list(tests))}."
                )
        return {
            name: tests[name].power(_checks.number("effect", size), level)
            for name, size in sizes.items()
        }

    def summary(self) -> str:
        """A few lines for people."""
        figures = (text.labelled(*detail) for detail in self.details.items())
        confounded = [("confounded", "; ".join(self.confounded))] if self.confounded else []
        return text.columns([*figures, *self._remarks().items(), *confounded])

    def _remarks(self) -> dict[str, str]:
        """What the figures do not say by themselves."""
        lines = {}
        untested = [test.name for test in self._tests if not test.error_df]
        if self.details.get("residual_df") == 0:
            lines["saturated"] = "no run is left to estimate the noise or test a term: add runs"
        elif untested:
            kind = "groups" if self.details.get("between_groups_df") == 0 else "runs to the groups"
            lines["saturated"] = f"no error is left to test {listing(untested)}: add {kind}"
        powers = {test.name: test.power(1.0) for test in self._tests if test.is_possible}
        if powers:
            weakest = sorted(powers, key=lambda name: round(powers[name], 6))
            shown = listing([f"{name} {powers[name]:.3f}" for name in weakest])
            lines["power"] = f"{shown}, for a coefficient of 1 sd at alpha {ALPHA}"
        if self._aliases:
            worst = sorted(self._aliases, key=lambda name: -round(abs(self._aliases[name][1]), 6))
            lines["aliases"] = listing([f"{name} with {self._alias(name)}" for name in worst])
        return lines

    def _alias(self, name: str) -> str:
        return "{} ({:.2g})".format(*self._aliases[name]) if name in self._aliases else ""

    def _table(self) -> tuple[list[str], list[list[object]]]:
        """The header, and a row for each term."""
        header = ["Term", "df", "Error df", "Detectable effect"]
        header += [f"Power at {size:g} sd" for size in _EFFECTS]
        rows: list[list[object]] = [
            [test.name, test.df, test.error_df]
            + [f"{test.detectable():.3g}" if test.is_possible else "no test"]
            + [f"{test.power(size):.3f}" if test.is_possible else "" for size in _EFFECTS]
            + [self._alias(test.name)] * bool(self._aliases)
            for test in self._tests
        ]
        return header + ["Largest alias"] * bool(self._aliases), rows

    def _fields(self) -> dict[str, Any]:
        """For JSON, in which what is infinite becomes null. `stored_assessment` reads it."""
        terms = [
            vars(test)
            | {"detectable_effect": test.detectable(), "power": test.power(1.0)}
            | {"alias": self._aliases.get(test.name)}
            for test in self._tests
        ]
        saturated = self.details.get("residual_df") == 0
        return self.details | {
            "saturated": saturated,
            "confounded": self.confounded,
            "terms": terms,
        }

    def __repr__(self) -> str:
        return f"<Assessment\n{self.summary()}>"


NO_TESTS = (
    "There are no terms to test. Power needs a regression with no prior that states its terms, "
    "such as formula(...) or polynomial."
)


def stored_assessment(stored: dict[str, Any]) -> Assessment:
    """The assessment that a saved design holds."""
    terms = stored["terms"]
    tests = tuple(
        TermTest(
            str(term["name"]),
            _checks.whole("df", term["df"], most=_MOST_DF),
            _checks.whole("error_df", term["error_df"], least=0, most=_MOST_DF),
            math.inf
            if term["standard_error"] is None
            else _checks.number("standard_error", term["standard_error"], above=0),
        )
        for term in terms
    )
    figures = stored.keys() - {"saturated", "confounded", "terms"}
    return Assessment(
        details={str(key): float(value) for key, value in stored.items() if key in figures},
        confounded=tuple(map(str, stored["confounded"])),
        _tests=tests,
        _aliases={
            str(term["name"]): (str(term["alias"][0]), float(term["alias"][1]))
            for term in terms
            if term["alias"] is not None
        },
    )


def assessment_of(problem: Problem, points: Points, is_met: bool = False) -> Assessment | None:
    """For the embedded runs in their order, the existing ones first. None if no regression.

    If the goal `is_met`, as c may be by a singular design, an inestimable term is no finding.
    """
    details, tests = efficiencies(problem, points), TermTests.of(problem)
    confounded = confounding(problem, points)
    found = None if tests is None else tests.at(points)
    if tests is not None and found is not None:
        details["residual_df"] = float(found.within + (found.between or 0))
        if found.between is not None:
            details["between_groups_df"] = float(found.between)
            details["within_groups_df"] = float(found.within)
        details["pure_error_df"] = float(_pure_error(problem, points))
        if found.tests and all(test.is_possible for test in found.tests):
            details["detectable_effect"] = max(test.detectable() for test in found.tests)
        if not is_met and (lost := confounded_terms(tests, found, points)):
            others = "the other terms" + ("" if problem.grouping is None else " and the groups")
            confounded.append(f"these runs cannot tell {listing(lost)} from {others}")
    largest, aliases = _aliases(problem, points)
    if not (details or confounded or largest):
        return None
    return Assessment(
        details=details | largest,
        confounded=tuple(confounded),
        _tests=() if found is None else found.tests,
        _aliases=aliases,
    )


def _pure_error(problem: Problem, points: Points) -> int:
    """The degrees of freedom that a mean for each setting and one for each group leave.

    Those means have the rank of the graph that joins each run's setting to its group.
    """
    grouping = problem.grouping
    groups = np.zeros(len(points), np.intp) if grouping is None else grouping.groups(points)
    low, high = problem.domain.bounds.T
    steps = np.round((points - low) / (_SAME_RUN * np.where(high > low, high - low, 1.0))) + 0.0
    if grouping is not None:
        steps[:, grouping.coordinates(grouping.axis)] = 0
    settings = np.unique(steps, axis=0, return_inverse=True)[1].ravel()
    others = settings.max() + 1 + groups
    size = others.max() + 1
    graph = scipy.sparse.coo_matrix((np.ones(len(points)), (settings, others)), (size, size))
    parts = scipy.sparse.csgraph.connected_components(graph, directed=False)[0]
    return int(len(points) - size + parts)


def _aliases(
    problem: Problem, points: Points
) -> tuple[dict[str, float], dict[str, tuple[str, float]]]:
    """The figure `largest_alias`, and each main effect's own."""
    aliasing = Aliasing.of(problem)
    matrix = None if aliasing is None else aliasing.matrix(points)
    if aliasing is None or matrix is None:
        return {}, {}
    worst: dict[str, tuple[str, float]] = {}
    for name, row in zip(aliasing.names, matrix, strict=True):
        if abs(row).max(initial=0.0) > abs(worst.get(name, ("", 0.0))[1]):
            pair = abs(row).argmax()
            worst[name] = (
                ":".join(aliasing.names[i] for i in aliasing.pairs[pair]),
                float(row[pair]),
            )
    return {"largest_alias": float(abs(matrix).max(initial=0.0))}, worst
