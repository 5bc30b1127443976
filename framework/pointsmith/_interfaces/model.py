"""Model: what a sensor at a site observes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.effects import Effect
from pointsmith._interfaces.plugin import Plugin, late_default
from pointsmith._interfaces.uncertain import Uncertain
from pointsmith._space.factors import Factor
from pointsmith._types import Array, Mask, Matrix, Points, Vector


class Model(Plugin, ABC):
    """A sensor at x reads offset(x) + rows(x)·basisᵀ·θ + noise. Only `rows` is required.

    Points arrive in the user's coordinates, or as rows of `sites` if the model has its own.

    Examples
    --------
    An unknown slope through the origin is best read far from the origin:

    >>> class Slope(ps.Model):
    ...     def rows(self, points):
    ...         return points
    >>> ps.select(1, domain=[[1], [2], [3]], model=Slope(), selector="greedy").points.tolist()
    [[3.0]]
    """

    _optional = (
        "prior",
        "prior_trace",
        "noise",
        "sites",
        "site_names",
        "basis",
        "output",
        "for_factors",
        "placed",
        "details_at",
        "powers",
        "effects",
        "uncertain_parameters",
    )

    #: Whether `rows` also takes points other than `sites`, which are then only a default domain.
    anywhere: ClassVar[bool] = False

    #: What the coordinates of `sites` are called.
    axes: ClassVar[tuple[str, ...]] = ()

    #: Whether each site's rows cost much, as a PDE solve does. With a prior and `sites`, a job that
    #: looks only at some sites then gives just those to `on`, and asks about no others.
    expensive_rows: bool = late_default(False)

    @abstractmethod
    def rows(self, points: Points) -> Array:
        """How a reading at each point depends on the k unknowns.

        Parameters
        ----------
        points
            An array with one point in each row.

        Returns
        -------
        Array
            Of shape (len(points), k) if a site gives one reading, else (len(points), readings, k).
            If it, the basis or the prior is a complex array, θ and the noise are complex too.
        """

    def prior(self) -> float | Array | None:
        """The prior covariance of θ: a variance, a diagonal or a matrix. Its mean is zero.

        It may be semidefinite, sparse or a `LinearOperator`. Keep the last as a `kit.Operator`, so
        that no product is made twice. In a diagonal, infinity gives that unknown a flat prior.
        """
        return None

    @late_default
    def prior_trace(self) -> float | Array | None:
        """For a prior that is an operator: its trace, or better its diagonal."""
        return None

    def noise(self, points: Points) -> float | Array:
        """The noise of the readings at `points`.

        It is one variance, a variance for each point, a (readings, readings) covariance, or such a
        covariance for each point.
        """
        return 1.0

    def sites(self) -> Points | None:
        """The only places that can be observed, if the model fixes them."""
        return None

    @late_default
    def site_names(self) -> Sequence[str] | None:
        """What each of `sites` is called. Tables, readings and results then go by these names."""
        return None

    def domain(self) -> Domain | None:
        """Where `sites` are, row for row, if the model knows. It is then the default domain."""
        return None

    def usable(self) -> Mask | None:
        """Which of `sites` can take a sensor, if not all can."""
        return None

    def basis(self) -> Matrix | None:
        """Shape (len(θ), k): the right factor, maybe sparse, of a low-rank or rescaled form."""
        return None

    def offset(self, points: Points) -> float | Array:
        """The readings expected when θ = 0."""
        return 0.0

    def output(self) -> tuple[Matrix, Vector] | None:
        """(A, b), if a reconstruction should report the field A·θ + b in place of θ."""
        return None

    def variables(self) -> list[str] | None:
        """The factors that a regression names. They are a table's default `columns`."""
        return None

    def for_factors(self, factors: Sequence[Factor], points: Points, stated: bool) -> "Model":
        """A copy that knows the domain's axes. A job calls this first, and uses the copy.

        `points` are a finite domain's, or a sample, and the existing ones. `stated` is false if
        the factors are just the names and bounds of numeric axes. A model that overrides this
        gets a table's text columns as categories, whose coordinates are their labels' positions.
        """
        return self

    def placed(self, places: Callable[[], Points | None]) -> "Model":
        """For a model with `sites`, a copy that knows where they are. A job uses the copy.

        `places()` has a row for each site, between which distances are Euclidean: on the globe
        they are chords in km. A row is NaN if the domain lacks it. It is None with no domain.
        """
        return self

    def term_names(self) -> list[str] | None:
        """For a regression that has its factors, a name for each unknown. The intercept is "1"."""
        return None

    @late_default
    def effects(self) -> Sequence[Effect] | None:
        """The terms of a regression, which share out its unknowns. Tests and aliases go by them.

        Without it, each of `term_names` is a term of its own.
        """
        return None

    @late_default
    def uncertain_parameters(self) -> Uncertain | None:
        """If the rows depend on parameters that are known only to lie in ranges: how they do."""
        return None

    def powers(self, dim: int) -> Matrix | None:
        """Shape (terms, dim): the degree of each term on each axis. Bounds rest on it.

        It states that the noise is the same everywhere, and that each entry of the rows is a sum
        of terms of at most these degrees. A factor counts on its own scale, which may be a log
        scale. The degree is infinite where a term is no polynomial, as on a category.
        """
        return None

    def on(self, region: Points) -> "Model":
        """The same model, made ready for a domain of which `region` is a sample."""
        return self

    def picture(self, points: Points) -> tuple[Points, Array] | None:
        """For sensors that are beams: where in the plane each unknown is, and each beam's ends."""
        return None

    def details(self) -> dict[str, float]:
        """Figures for the result's summary, such as an approximation error."""
        return {}

    def details_at(self, points: Points) -> dict[str, float]:
        """Figures for the summary of a design with these sensors, the existing ones included."""
        return {}


def effects_of(model: Model) -> list[Effect] | None:
    """The terms of a model that has its factors, or None if it names none."""
    # A released model may hold something else under this name.
    stated = model.effects() if callable(model.effects) else None
    names = model.term_names()
    if isinstance(stated, Sequence) and stated and all(isinstance(e, Effect) for e in stated):
        count = sum(len(effect.columns) for effect in stated)
        if names is None or len(names) == count:  # a subclass may have added columns
            return list(stated)
    return None if names is None else [Effect(name, (i,)) for i, name in enumerate(names)]


def uncertain_of(model: Model) -> Uncertain | None:
    """The ranges of a model's parameters, if it has any."""
    stated = model.uncertain_parameters() if callable(model.uncertain_parameters) else None
    return stated if isinstance(stated, Uncertain) else None


class Expansion(Model):
    """Terms of K(x, y) = Σ λ φ(x) φ(y). As a model, its rows are the eigenfunctions φ.

    `Kernel.mercer` returns one.

    Parameters
    ----------
    eigenvalues
        The numbers λ, the largest first.
    eigenfunctions
        A function of points that returns φ, with a row for each point and a column for each term.

    Examples
    --------
    The Brownian bridge min(x, y) − xy has λ = 1/(kπ)² and φ(x) = √2 sin(kπx):

    >>> waves = np.pi * np.arange(1, 1001)
    >>> terms = ps.Expansion(1 / waves**2, lambda x: np.sqrt(2) * np.sin(x * waves))
    >>> at_x, at_y = terms.rows(np.array([[0.2], [0.5]]))
    >>> round(float(terms.eigenvalues @ (at_x * at_y)), 4)
    0.1
    """

    def __init__(self, eigenvalues: Vector, eigenfunctions: Callable[[Points], Matrix]) -> None:
        self.eigenvalues = np.asarray(eigenvalues, dtype=np.float64)
        self.eigenfunctions = eigenfunctions

    def rows(self, points: Points) -> Matrix:
        """The eigenfunctions at `points`, of shape (len(points), terms)."""
        return self.eigenfunctions(points)
