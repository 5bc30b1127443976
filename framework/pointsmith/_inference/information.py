"""A model in the coordinates that the algorithms want: white noise, and few well-scaled unknowns.

With θ = mean + G·u, the information on u is M = M₀ + Σ w AᵀA, where A holds a site's rows. With
a prior M₀ = I; without one M₀ = 0 and the columns are orthonormal over the domain. Then

    trace of the posterior = trace_offset + tr(M⁻¹ GᵀG)
    log det of the information on θ = logdet_offset + log det M

With a prior, the axes of u are turned so that the rows' columns differ in size but are otherwise
independent. Triangular factors do not mind such sizes, and M itself is never formed.
"""

import copy
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from pointsmith import _checks
from pointsmith._errors import InfeasibleError, InputError
from pointsmith._inference.covariances import covariance_root, deviations, variances_outside
from pointsmith._interfaces.model import Model
from pointsmith._limits import require_memory
from pointsmith._numerics.parallel import by_rows
from pointsmith._numerics.roots import EPSILON, graded_factors, gram_root
from pointsmith._numerics.sampling import sample_rows
from pointsmith._types import Array, Matrix, Points, Vector

T = TypeVar("T")

#: With columns of norm 1, a singular value below this share of the largest is rounding noise.
_RANK_TOLERANCE = 1e-14
#: A design's M counts as singular if a pivot of its root is below this share of the largest.
_SINGULAR_PIVOT = 1e-12
#: Arrays of each size that are held at once, for the checks of memory.
_COVARIANCE_COPIES = 4
_ROW_COPIES = 3
#: A worst-case error below this is not worth measuring.
_NEGLIGIBLE_ERROR = 1e-9
#: A result with a larger relative error is refused: its summary prints more digits than that.
_MOST_ERROR = 1e-5
#: The squares of larger entries, and their sums, come too near to overflow.
_LARGEST_ENTRY = 1e140
#: The size of the nudges by which errors are measured. Smaller ones would be rounded away.
_NUDGE = 2 * EPSILON


def _ill_conditioned(why: str) -> InputError:
    return InputError(
        f"The model is too ill-conditioned for double precision: {why}. Centre and scale the "
        "coordinates or the unknowns, use fewer unknowns, or give a tighter prior or more noise."
    )


class Information:
    """A model in the form that a criterion wants, with white noise and well-scaled unknowns.

    A criterion reads it as `problem.information`. The model's unknowns are θ = mean + G·u, and the
    information on u is M = M₀ + Σ AᵀA, where A holds a site's `rows`. M₀ is `base`, which is I with
    a prior and 0 without, and G is `spread`. For the model's own unknowns:

    - the trace of the posterior covariance is `trace_offset` + tr(M⁻¹GᵀG);
    - the log determinant of the information is `logdet_offset` + log det M.

    Parameters
    ----------
    model : Model
        What a sensor observes.
    locate : callable
        Maps a problem's points to the points that the model takes.
    region : Points
        A sample of the domain, of shape (count, dimension). Without a prior, the mean of AᵀA over
        it is I.
    reduce : bool
        Whether u leaves out the directions of a prior that no site sees.

    Examples
    --------
    A straight line that is read at −1 and 1 has the information diag(2, 2):

    >>> region = np.linspace(-1, 1, 5)[:, None]
    >>> information = kit.Information(ps.create("model", "polynomial"), np.asarray, region)
    >>> root = information.root(information.rows(np.array([[-1.0], [1.0]])))
    >>> determinant = np.exp(information.logdet_offset) * np.linalg.det(root) ** 2
    >>> round(float(determinant), 6)
    4.0
    """

    def __init__(
        self, model: Model, locate: Callable[[Points], Points], region: Points, reduce: bool = True
    ) -> None:
        self._arguments = model, locate, region
        self._memo: dict[Hashable, Any] = {}
        self.model = model.on(locate(region))
        self.locate = locate
        _, self.readings, columns = self._raw(locate(region[:1])).shape
        basis = self.model.basis()
        if basis is not None and np.shape(basis)[1:] != (columns,):
            raise InputError(f"The model's basis must have {columns} columns, as its rows do.")
        #: The length of θ.
        self.parameters = columns if basis is None else len(basis)
        width = min(columns, self.parameters) if reduce else self.parameters
        require_memory(
            _COVARIANCE_COPIES * self.parameters * width,
            "The model's covariance",
            "Use fewer unknowns.",
        )
        self._reduce = reduce
        self._has_basis = basis is not None
        basis = np.eye(columns) if basis is None else self._rounded(basis)
        prior = self.model.prior()
        self.has_prior = prior is not None
        #: The prior variance of the directions that no site sees, in all.
        self.trace_offset = 0.0
        #: Each unknown's part of that.
        self.unseen_variances: Vector = np.zeros(self.parameters)
        #: That of each such direction, or NaN if they differ.
        self.unseen_variance = 0.0
        #: If there are such directions: the prior's root, and an orthonormal basis of the others.
        self._seen: tuple[Array, Matrix] | None = None
        if prior is None:
            self._orthonormalise(basis, region)
        else:
            self._whiten_prior(_checks.array("prior", prior), basis, reduce)
        #: The length of u.
        self.size: int = self.spread.shape[1]
        #: M₀.
        self.base = np.eye(self.size) if self.has_prior else np.zeros((self.size, self.size))
        #: A square matrix whose Gram matrix is GᵀG.
        self.weight_root: Matrix = gram_root(self.spread)

    def _rounded(self, given: Array) -> Array:
        """The model's numbers as they are used. `_Nudged` changes their last digits."""
        return given

    def _whiten_prior(self, prior: Array, basis: Matrix, reduce: bool) -> None:
        """Take G as a root of the prior. With `reduce`, keep only the directions that sites see."""
        count = self.parameters
        if prior.shape not in ((), (count,), (count, count)):
            raise InputError(
                f"prior: expected one variance, {count} variances or a {count}×{count} matrix, "
                f"to match the model's {count} unknowns, found shape {prior.shape}."
            )
        full = prior.ndim == 2
        if full:
            root = covariance_root("prior", prior)
            pivots = root.diagonal()
            seen = root.T @ basis
        else:
            root = pivots = deviations("prior", prior) * np.ones(count)
            seen = root[:, None] * basis
        self.prior_variances: Vector = prior.diagonal() if full else root**2
        if not abs(seen).max() < _LARGEST_ENTRY:
            raise _ill_conditioned("its numbers overflow")
        if not reduce and basis.shape[1] < count:
            seen = np.hstack([seen, np.zeros((count, count - basis.shape[1]))])
        if full or self._has_basis:
            directions, seen = graded_factors(seen)
            seen = seen[:, : basis.shape[1]]
            self.spread = root @ directions if full else root[:, None] * directions
            if len(seen) < count:
                self._seen = root, directions
                self.unseen_variances = variances_outside(root, directions)
                self.trace_offset = float(self.unseen_variances.sum())
                isotropic = not full and np.ptp(root) == 0
                self.unseen_variance = float(root[0] ** 2) if isotropic else np.nan
        else:
            self.spread = np.diag(root)
        self._transform = seen.T
        self.logdet_offset = -2 * float(np.log(pivots).sum())

    def _orthonormalise(self, basis: Matrix, region: Points) -> None:
        """Choose G so that the mean of AᵀA over the region is I, by one QR of all its rows."""
        count = self.parameters
        rank = min(basis.shape)
        if basis.shape[1] > count:
            raise InputError("Without a prior, a model's basis must be square. Give a prior.")
        if rank == count:
            require_memory(
                _ROW_COPIES * len(region) * self.readings * count, "The model's rows", "Lower n."
            )
            stacked = self.whitened(self.locate(region)).reshape(-1, count)
            norms = np.linalg.norm(stacked, axis=0)
            norms[norms == 0] = 1.0
            triangle = qr(stacked / norms, mode="r", check_finite=False)[0][:count]
            singular = np.linalg.svd(triangle, compute_uv=False)
            rank = int(np.count_nonzero(singular > _RANK_TOLERANCE * singular[0]))
        if rank < count:
            raise InfeasibleError(
                f"The model is rank-deficient: all the sites together determine {rank} of its "
                f"{count} unknowns. Give a prior, use fewer unknowns, or add sites."
            )
        self._condition = float(singular[0] / singular[-1])
        triangle = triangle * norms / np.sqrt(len(region))
        self._transform = solve_triangular(triangle, np.eye(count))
        lower_triangular = np.tril(basis).tobytes() == basis.tobytes()
        if lower_triangular:
            # Exact where a general solve would lose everything: monomials far from the origin.
            self.spread = solve_triangular(basis, self._transform, lower=True, trans=1)
            volume = np.log(abs(basis.diagonal())).sum()
        else:
            self.spread = np.asarray(np.linalg.solve(basis.T, self._transform))
            volume = np.linalg.slogdet(basis)[1]
        self.logdet_offset = 2 * float(np.log(abs(triangle.diagonal())).sum() + volume)

    @cached_property
    def complete(self) -> "Information":
        """This form if the largest posterior variance can be read from it, else the full one."""
        return self.unreduced() if np.isnan(self.unseen_variance) else self

    def unreduced(self) -> "Information":
        """The form with one u for each unknown of the model."""
        return Information(*self._arguments, reduce=False)

    def weighted(self, rows: Matrix, trace_offset: float = 0.0) -> "Information":
        """This form, with its trace changed to trace_offset + tr(rows·M⁻¹·rowsᵀ).

        `rows` has `size` columns: each row is a combination of u whose variance counts. The result
        serves traces only, since the offsets of the other criteria do not follow the weight.
        """
        # Rows of zeros keep the root square, however few combinations count.
        padded = np.vstack([rows, np.zeros((self.size, self.size))])
        other = self.watching(np.asarray(np.linalg.qr(padded, mode="r")))
        other.trace_offset = trace_offset
        return other

    def for_goals(self, goals: Matrix) -> "Information":
        """`weighted`, for the sum of the variances of goals·θ, with a row for each goal.

        The part of the goals that no site sees keeps its prior variance, which is the offset.
        """
        unseen = 0.0
        if self._seen is not None:
            root, directions = self._seen
            whitened = goals @ root if root.ndim == 2 else goals * root
            unseen = float(np.square(whitened - whitened @ directions @ directions.T).sum())
        return self.weighted(goals @ self.spread, unseen)

    def watching(self, rows: Matrix) -> "Information":
        """This form with `rows` as its `weight_root`, for the largest of their variances."""
        other = copy.copy(self)
        other.weight_root, other.trace_offset, other._memo = rows, 0.0, {}
        return other

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, once for each `key` and all problems that share this model and domain."""
        if key not in self._memo:
            self._memo[key] = compute()
        result: T = self._memo[key]
        return result

    def _raw(self, sites: Points) -> Array:
        """The model's own rows, checked, with shape (sites, readings, columns)."""
        rows = _checks.array("The model's rows", self.model.rows(sites))
        if rows.ndim not in (2, 3) or len(rows) != len(sites) or 0 in rows.shape[1:]:
            raise InputError(
                "A model's rows must have shape (sites, unknowns) or (sites, readings, unknowns); "
                f"for {len(sites)} sites they have {rows.shape}."
            )
        return self._rounded(rows[:, None, :] if rows.ndim == 2 else rows)

    def whitened(self, sites: Points, blocks: Array | None = None) -> Array:
        """N^(−1/2) times the model's rows, or times `blocks` of shape (sites, readings, any).

        N is the covariance of the noise at `sites`, which are in the model's coordinates.
        """
        blocks = self._raw(sites) if blocks is None else blocks
        noise = _checks.array("noise", self.model.noise(sites))
        count, readings = blocks.shape[:2]
        if noise.shape in ((), (count,)):
            return blocks / deviations("noise", noise).reshape(-1, 1, 1)
        if noise.shape not in ((readings, readings), (count, readings, readings)):
            raise InputError(
                f"noise: expected one variance, one a site, or {readings}×{readings} covariances "
                f"of a site's readings, found shape {noise.shape}."
            )
        return np.asarray(np.linalg.inv(covariance_root("noise", noise)) @ blocks)

    def full_rows(self, points: Points, whiten: bool = True) -> Array:
        """A row for each reading at `points`, in the shape (len(points), readings, size).

        Without `whiten`, the rows are not divided by the noise.
        """
        sites = self.locate(points)
        blocks = self.whitened(sites) if whiten else self._raw(sites)
        flat = blocks.reshape(-1, blocks.shape[2]) @ self._transform
        return np.asarray(flat.reshape(*blocks.shape[:2], self.size))

    def rows(self, points: Points) -> Array:
        """As `full_rows(points)`, with each block cut to at most `size` equivalent rows."""
        depth = min(self.readings, self.size)
        if not len(points):
            return np.zeros((0, depth, self.size))

        def compressed(part: Points) -> Array:
            blocks = self.full_rows(part)
            return np.asarray(np.linalg.qr(blocks, mode="r")) if depth < self.readings else blocks

        require_memory(len(points) * depth * self.size, "The model's rows", "Use fewer sites.")
        return by_rows(compressed, points, self.readings * self.size)

    def root(self, rows: Array) -> Matrix | None:
        """An upper triangular R with RᵀR = M for these rows, or None if M is singular."""
        root = gram_root(np.vstack([rows.reshape(-1, self.size), self.base]))
        if self.has_prior:
            return root
        pivots = abs(root.diagonal())
        return root if pivots.min() > _SINGULAR_PIVOT * pivots.max() else None

    def require_precision(self, points: Points) -> None:
        """Raise an InputError if rounding decides the posterior of these points."""
        error = self._error(points)
        if not error <= _MOST_ERROR:
            raise _ill_conditioned(f"rounding changes the result by {min(1.0, error):.1g} of it")

    @cached_property
    def rounding(self) -> float:
        """The relative error that the change of coordinates leaves in a well-spread design."""
        if not self.has_prior:
            return EPSILON * self._condition
        region = self._arguments[2]
        return self._error(region[sample_rows(len(region), self.size)])

    def _error(self, points: Points) -> float:
        """The relative error of the posterior covariance, in its trace or its geometric mean.

        The worst case is the rows' rounding error times |R⁻¹|, which is far too much if only
        the columns' sizes are to blame. Unless it is negligible, the error is therefore measured:
        all the work is done again from numbers that differ in their last digit.
        """
        inverse = self._inverse_root(points)
        if inverse is None or not len(points):
            return 0.0
        entry = abs(self.whitened(self.locate(points))).max() * abs(self._transform).max()
        worst = float(EPSILON * entry * np.linalg.norm(inverse))
        if worst < _NEGLIGIBLE_ERROR:
            return worst
        other = self._nudged._inverse_root(points)
        if other is None:
            return np.inf
        return float(abs(self._logarithms(inverse) - self._nudged._logarithms(other)).max())

    def _inverse_root(self, points: Points) -> Matrix | None:
        root = self.root(self.rows(points))
        return None if root is None else np.asarray(lapack.dtrtri(root)[0])

    def _logarithms(self, inverse: Matrix) -> Vector:
        """Of the posterior covariance's trace, and of the geometric mean of its eigenvalues."""
        trace = self.unseen_variances.sum() + np.square(self.spread @ inverse).sum()
        log_det = 2 * np.log(abs(inverse.diagonal())).sum() - self.logdet_offset
        return np.array([np.log(trace), log_det / self.size])

    @cached_property
    def _nudged(self) -> "Information":
        return _Nudged(*self._arguments, reduce=self._reduce)


class _Nudged(Information):
    """The same model, as it might have been rounded otherwise."""

    def _rounded(self, given: Array) -> Array:
        nudges = np.random.default_rng(0).uniform(-_NUDGE, _NUDGE, np.shape(given))
        return np.asarray(given + given * nudges)
