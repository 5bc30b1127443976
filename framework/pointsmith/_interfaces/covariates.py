"""What a kernel may know of a place, besides where it is."""

from abc import ABC, abstractmethod

from pointsmith._space.factors import Factor
from pointsmith._types import Points


class Covariates(ABC):
    """The user's coordinates, and then the columns that a kernel names, at embedded points.

    A kernel needs this if it depends on a column of the sites' table, such as the elevation. It
    names the columns in `Kernel.variables`, and the framework passes an instance to
    `Kernel.with_covariates`. Call that with points to get their values.

    Examples
    --------
    The variance of each reading is taken from a column:

    >>> class ColumnNoise(kit.Term):
    ...     def __init__(self, known=None):
    ...         self.known = known
    ...
    ...     def variables(self):
    ...         return ["error"]
    ...
    ...     def with_covariates(self, covariates):
    ...         return ColumnNoise(covariates)
    ...
    ...     def reading_variance(self, x):
    ...         return self.known(x)[:, self.known.position("error")]
    >>> sites = np.array([(0, 1), (9, 3)], dtype=[("x", float), ("error", float)])
    >>> kernel = ps.create("kernel", "gaussian") + ColumnNoise()
    >>> power = ps.evaluate([0, 9], domain=sites, columns="x", kernel=kernel, criterion="power")
    >>> round(power**2, 6)  # the variance left at the noisier site is 3 / (1 + 3)
    0.75
    """

    #: One for each of them. A category's value is the position of its label.
    factors: tuple[Factor, ...]

    @abstractmethod
    def __call__(self, points: Points) -> Points:
        """The values at embedded `points`, of shape (len(points), len(factors)).

        Each site, target and existing point has the cells of its own row, even where several lie
        at one place. Any other point has those of the nearest site.
        """

    @abstractmethod
    def sample(self) -> Points:
        """Their values at all sites or a sample of the domain, and at the existing points."""

    @abstractmethod
    def position(self, name: str) -> int:
        """The position among `factors` of the coordinate or column called `name`."""
