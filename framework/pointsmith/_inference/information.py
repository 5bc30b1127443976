"""A model in the coordinates that the algorithms want: white noise, and few well-scaled unknowns.

With θ = mean + G·u, the information on u is M = M₀ + Σ w AᵀA, where A holds a site's rows. With
a prior M₀ = I; without one M₀ = 0 and the columns are orthonormal over the domain. Then

    trace of the posterior = trace_offset + tr(M⁻¹ GᵀG)
    log det of the information on θ = logdet_offset + log det M

With a prior, the axes of u are turned so that the rows' columns differ in size but are otherwise
independent. Triangular factors do not mind such sizes, and M itself is never formed.

If only some unknowns have a prior, the others come first in u and are orthonormal, and M₀ is I on
the rest alone. In every case M₀ is its own root.

A prior that is sparse or an operator, or a sparse basis, is reduced by `Span`. A complex model is
worked as a real one with twice the unknowns and twice the readings.
"""

import copy
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy
from scipy.linalg import lapack, qr, solve_triangular

from pointsmith import _checks
from pointsmith._caveats import caveat
from pointsmith._errors import InfeasibleError, InputError
from pointsmith._inference.complex_form import real_form, split
from pointsmith._inference.covariances import (
    covariance_root,
    deviations,
    is_partly_flat,
    semidefinite_root,
    variances_outside,
)
from pointsmith._inference.implicit_prior import ImplicitPrior
from pointsmith._inference.span import Span
from pointsmith._interfaces.model import Model
from pointsmith._limits import require_memory
from pointsmith._numerics.operators import is_implicit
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
#: An operator that is solved for inexactly may cause this error, which the status then gives.
_MOST_OPERATOR_ERROR = 0.05
#: The squares of larger entries, and their sums, come too near to overflow.
_LARGEST_ENTRY = 1e140
#: The size of the nudges by which errors are measured. Smaller ones would be rounded away.
_NUDGE = 2 * EPSILON


def _ill_conditioned(why: str) -> InputError:
    return InputError(
        f"The model is too ill-conditioned for double precision: {why}. Centre and scale the "
        "coordinates or the unknowns, use fewer unknowns, or give a tighter prior or more noise."
    )


def _is_complex(value: Any) -> bool:
    if is_implicit(value):
        return bool(np.dtype(value.dtype).kind == "c")
    return isinstance(value, np.ndarray) and np.iscomplexobj(value)


def _numbers(name: str, value: Any) -> Any:
    """`_checks.array`, for numbers that may be complex."""
    if not _is_complex(value):
        return _checks.array(name, value)
    return _checks.array(name, value.real) + 1j * _checks.array(name, value.imag)


class Information:
    """A model in the form that a criterion wants, with white noise and well-scaled unknowns.

    A criterion reads it as `problem.information`. The model's unknowns are θ = mean + G·u, and the
    information on u is M = M₀ + Σ AᵀA, where A holds a site's `rows`. M₀ is `base`, which is I with
    a prior and 0 without, and G is `spread`. If only some unknowns have a prior, `has_prior` is
    false, and the diagonal of `base` is 0 for the first `flat` entries of u and then 1. For the
    model's own unknowns:

    - the trace of the posterior covariance is `trace_offset` + tr(M⁻¹GᵀG);
    - the log determinant of the information is `log_det(log det M)`.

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
        self._reduce = reduce
        first, basis, prior = (
            self.model.rows(locate(region[:1])),
            self.model.basis(),
            self.model.prior(),
        )
        #: 2 for a complex model, whose u and readings are real parts and then imaginary parts.
        self.parts = 2 if any(map(_is_complex, (first, basis, prior))) else 1
        _, self.readings, columns = self._raw(locate(region[:1])).shape
        if basis is not None and np.shape(basis)[1:] != (columns // self.parts,):
            raise InputError(
                f"The model's basis must have {columns // self.parts} columns, as its rows do."
            )
        #: The length of θ.
        self.parameters: int = columns // self.parts if basis is None else np.shape(basis)[0]
        if basis is not None and self.parts == 2:
            basis = real_form(basis.conj())
        #: Whether every unknown has a prior, so that M is never singular.
        self.has_prior = prior is not None and not is_partly_flat(prior)
        #: How many entries of u have no prior. They come first, and the readings must fix them.
        self.flat = 0
        #: The prior variance of each direction that no site sees, or NaN if they differ.
        self.unseen_variance = 0.0
        #: If there are such directions: the prior's root, and an orthonormal basis of the others.
        self._seen: tuple[Array, Matrix] | None = None
        self._span: Span | None = None
        self._implicit: ImplicitPrior | None = None
        #: log det of the prior on θ, if it has one that is known.
        self._prior_log_det: float | None = None
        if is_implicit(prior):
            has_trace = "prior_trace" in self.model.capabilities() and callable(
                self.model.prior_trace
            )
            stated = self.model.prior_trace() if has_trace else None
            self._implicit = ImplicitPrior(prior, self.parameters, self.parts, stated)
        width = len(region) * self.readings if basis is None else columns
        is_spanned = basis is not None or (
            self.model.sites() is not None and not self.model.anywhere
        )
        is_wide = reduce and is_spanned and width < self.parts * self.parameters
        if self.has_prior and is_wide and (self._implicit or is_implicit(basis)):
            self._reduce_to_span(prior, basis, region)
        else:
            prior = self._implicit.dense(width // self.parts) if self._implicit else prior
            self._factor(prior, basis, columns, region)
        #: The length of u.
        self.size: int = self._transform.shape[1]
        #: M₀.
        self.base = np.diag((np.arange(self.size) >= self.flat).astype(np.float64))

    def _reduce_to_span(self, prior: Any, basis: Any, region: Points) -> None:
        """By products with the prior alone. Without a basis, the sites' own rows are one."""
        if self._implicit is None:
            prior = self._checked_prior(prior)
            if prior.ndim < 2:
                prior = prior.real * np.ones(self.parameters)
                is_isotropic = np.ptp(prior) == 0
            matrix = prior if prior.ndim == 2 else scipy.sparse.diags_array(prior)
            self._implicit = ImplicitPrior(
                scipy.sparse.csr_array(matrix), self.parameters, self.parts
            )
            self.unseen_variance = (
                prior[0] / self.parts if prior.ndim < 2 and is_isotropic else np.nan
            )
        else:
            self.unseen_variance = np.nan
        rows = self._raw(self.locate(region)) if basis is None else None
        self._span = Span(
            self._implicit, basis if rows is None else rows.reshape(-1, rows.shape[2]).T
        )
        self._transform = self._span.rows if rows is None else self._span.spread

    def _factor(self, prior: Any, basis: Any, columns: int, region: Points) -> None:
        """From dense matrices."""
        count = self.parts * self.parameters
        width = min(columns, count) if self._reduce else count
        require_memory(
            _COVARIANCE_COPIES * count * width, "The model's covariance", "Use fewer unknowns."
        )
        self._has_basis = basis is not None
        basis = basis.toarray() if is_implicit(basis) else basis
        basis = np.eye(columns) if basis is None else self._rounded(basis)
        self.trace_offset, self.unseen_variances = 0.0, np.zeros(count)
        if prior is None:
            self._orthonormalise(basis, region)
            return
        if not self.has_prior:
            self._split(prior, basis, region)
            return
        prior = self._checked_prior(prior)
        if self.parts == 2:  # each part has half of the variance
            prior = real_form(prior) if prior.ndim == 2 else np.resize(prior.real, count)
            prior = prior / 2
        self._whiten_prior(prior, basis, self._reduce)

    def _checked_prior(self, given: Any) -> Any:
        count, prior = self.parameters, _numbers("prior", given)
        if prior.shape not in ((), (count,), (count, count)):
            raise InputError(
                f"prior: expected one variance, {count} variances or a {count}×{count} matrix, "
                f"to match the model's {count} unknowns, found shape {prior.shape}."
            )
        if prior.ndim < 2 and prior.imag.any():
            raise InputError("prior: expected real variances, found complex numbers.")
        return prior

    # The dense forms set the next four at once. A span works them out only for who asks, since
    # they may cost products with the prior, or memory.

    @cached_property
    def spread(self) -> Matrix:
        """G."""
        assert self._span is not None
        return self._span.spread

    @cached_property
    def unseen_variances(self) -> Vector:
        """Each unknown's part of `trace_offset`."""
        assert self._span is not None
        return self._span.unseen_variances()

    @cached_property
    def trace_offset(self) -> float:
        """The prior variance of the directions that no site sees, in all."""
        assert self._span is not None
        trace, error = self._span.unseen_trace
        if error:
            caveat(
                f"The prior's trace is an estimate, with a standard error of {error:.2g}. It "
                "shifts the value and the bound alike, and does not affect the points or their "
                "efficiency. Give prior_trace for exact figures.",
                warn=False,
            )
        return trace

    @cached_property
    def logdet_offset(self) -> float:
        """Minus log det of the prior, or 0 with a caveat if that is infinite or unknown."""
        known = self._prior_log_det if self._span is None else self._span.prior.log_det()
        if known is None:
            caveat(
                "The prior's determinant is zero or unknown, so the value is the gain over the "
                "prior: log det(I + F·C·Fᵀ / noise).",
                warn=False,
            )
        return 0.0 if known is None else -known

    @cached_property
    def weight_root(self) -> Matrix:
        """A square matrix whose Gram matrix is GᵀG."""
        return gram_root(self.spread) if self._span is None else self._span.weight_root

    def log_det(self, of_matrix: float) -> float:
        """log det of the information on θ, from log det M. A complex M has each factor twice."""
        return self.logdet_offset + of_matrix / self.parts

    def _of_complex(self, log_det: float) -> float:
        """log det of the covariance of θ, from that of its real and imaginary parts."""
        return log_det if self.parts == 1 else log_det / 2 + self.parameters * float(np.log(2))

    def handed_on(self) -> "Information | None":
        """A copy without the memos, for a related problem, if making it anew would be expensive."""
        if self._implicit is None or self.model.sites() is None or self.model.anywhere:
            return None
        other = copy.copy(self)
        other._memo = {}
        return other

    def details(self) -> dict[str, float]:
        """For a summary: how often a prior that is an operator has been applied."""
        operator = self._implicit and self._implicit.operator
        return {"prior_applications": operator.applications} if operator else {}

    def _rounded(self, given: Array) -> Array:
        """The model's numbers as they are used. `_Nudged` changes their last digits."""
        return given

    def _whiten_prior(self, prior: Array, basis: Matrix, reduce: bool) -> None:
        """Take G as a root of the prior. With `reduce`, keep only the directions that sites see."""
        count, full = self.parts * self.parameters, prior.ndim == 2
        if full:
            root, log_det = semidefinite_root("prior", prior)
            seen = root.T @ basis
        else:
            root = deviations("prior", prior, zeros=True) * np.ones(count)
            log_det = 2 * float(np.log(root).sum()) if root.all() else None
            seen = root[:, None] * basis
        if log_det is None:
            self._point_out_known_terms()
        self._prior_log_det = None if log_det is None else self._of_complex(log_det)
        self.prior_variances: Vector = prior.diagonal() if full else root**2
        if not abs(seen).max() < _LARGEST_ENTRY:
            raise _ill_conditioned("its numbers overflow")
        if not reduce and basis.shape[1] < len(seen):
            seen = np.hstack([seen, np.zeros((len(seen), len(seen) - basis.shape[1]))])
        if full or self._has_basis:
            directions, seen = graded_factors(seen)
            seen = seen[:, : basis.shape[1]]
            self.spread = root @ directions if full else root[:, None] * directions
            if len(seen) < root.shape[-1]:
                self._seen = root, directions
                self.unseen_variances = variances_outside(root, directions)
                self.trace_offset = float(self.unseen_variances.sum())
                isotropic = not full and np.ptp(root) == 0
                self.unseen_variance = float(root[0] ** 2) if isotropic else np.nan
        else:
            self.spread, seen = np.diag(root)[:, root > 0], seen[root > 0]
        self._transform = seen.T

    def _point_out_known_terms(self) -> None:
        if self.model.term_names() is not None:  # 0 may have meant flat
            caveat(
                "The prior gives some terms no variance, so they are taken as known. For a term "
                "of which nothing is known, give a large variance."
            )

    def _split(self, prior: Vector, basis: Matrix, region: Points) -> None:
        """For a prior that is flat on some unknowns.

        Those are made orthonormal over the region. The others are scaled by their deviations, and
        their columns lose what the flat ones explain, which leaves M₀ as it is.
        """
        if self.parts == 2:
            raise InputError("prior: a complex model needs a finite variance for every unknown.")
        is_flat = np.isposinf(prior)
        roots = deviations("prior", self._checked_prior(np.where(is_flat, 1.0, prior)), zeros=True)
        if not roots.all():
            self._point_out_known_terms()
        self.flat = flat = int(is_flat.sum())
        order = np.append(np.flatnonzero(is_flat), np.flatnonzero(~is_flat & (roots > 0)))
        scales = np.diag(roots)[:, order]
        rows = self._stacked(region, len(basis.T)) @ (basis.T @ scales)
        if not abs(rows).max() < _LARGEST_ENTRY:
            raise _ill_conditioned("its numbers overflow")
        triangle = np.eye(len(order))
        triangle[:flat] = self._triangle(rows, flat, "that have no prior") / np.sqrt(len(region))
        self.spread = scales @ solve_triangular(triangle, np.eye(len(order)))
        self._transform = basis.T @ self.spread
        self.logdet_offset = 2 * float(np.log(abs(triangle.diagonal()) / roots[order]).sum())

    def _stacked(self, region: Points, columns: int) -> Matrix:
        """The whitened rows of all the region's readings."""
        entries = len(region) * self.readings * columns
        require_memory(_ROW_COPIES * entries, "The model's rows", "Lower n.")
        return self.whitened(self.locate(region)).reshape(-1, columns)

    def _triangle(self, rows: Matrix, count: int, which: str = "") -> Matrix:
        """The first `count` rows of R in a QR, if so many first columns are independent."""
        norms = np.linalg.norm(rows, axis=0)
        norms[norms == 0] = 1.0
        triangle = qr(rows / norms, mode="r", check_finite=False)[0][:count]
        singular = np.linalg.svd(triangle[:, :count], compute_uv=False)
        self._require_rank(np.count_nonzero(singular > _RANK_TOLERANCE * singular[0]), count, which)
        self._condition = float(singular[0] / singular[-1])
        return np.asarray(triangle * norms)

    def _require_rank(self, rank: int | np.intp, count: int, which: str = "") -> None:
        if rank < count:
            unknowns = f"{count // self.parts} unknowns {which}".strip()
            raise InfeasibleError(
                f"The model is rank-deficient: all the sites together determine "
                f"{rank // self.parts} of its {unknowns}. Give a prior, use fewer "
                "unknowns, or add sites."
            )

    def _orthonormalise(self, basis: Matrix, region: Points) -> None:
        """Choose G so that the mean of AᵀA over the region is I, by one QR of all its rows."""
        self.flat = count = self.parts * self.parameters
        if basis.shape[1] > count:
            raise InputError("Without a prior, a model's basis must be square. Give a prior.")
        self._require_rank(min(basis.shape), count)
        triangle = self._triangle(self._stacked(region, count), count) / np.sqrt(len(region))
        self._transform = solve_triangular(triangle, np.eye(count))
        lower_triangular = np.tril(basis).tobytes() == basis.tobytes()
        if lower_triangular:
            # Exact where a general solve would lose everything: monomials far from the origin.
            self.spread = solve_triangular(basis, self._transform, lower=True, trans=1)
            volume = np.log(abs(basis.diagonal())).sum()
        else:
            self.spread = np.asarray(np.linalg.solve(basis.T, self._transform))
            volume = np.linalg.slogdet(basis)[1]
        volume += np.log(abs(triangle.diagonal())).sum()
        self.logdet_offset = -self._of_complex(-2 * float(volume))

    @cached_property
    def complete(self) -> "Information":
        """This form if the largest posterior variance can be read from it, else the full one."""
        found = self.unreduced() if np.isnan(self.unseen_variance) else self
        if self.parts == 2:  # a complex combination has the variance of both its parts
            found = found.watching(np.sqrt(2) * found.weight_root)
            found.unseen_variance *= 2
        return found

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
        goals, unseen = self.real_goals(goals), 0.0
        if self._span is not None:
            return self.weighted(*self._span.goals(goals))
        if self._seen is not None:
            root, directions = self._seen
            whitened = goals @ root if root.ndim == 2 else goals * root
            unseen = float(np.square(whitened - whitened @ directions @ directions.T).sum())
        return self.weighted(goals @ self.spread, unseen)

    def real_goals(self, goals: Any) -> Matrix:
        """Rows for the real and imaginary parts of goals·θ, with a column for each row of G."""
        if self.parts == 2:
            return np.asarray(real_form(goals))
        return np.asarray(split(goals) if np.iscomplexobj(goals) else goals)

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
        read = _numbers if self.parts == 2 else _checks.array
        rows = read("The model's rows", self.model.rows(sites))
        if rows.ndim not in (2, 3) or len(rows) != len(sites) or 0 in rows.shape[1:]:
            raise InputError(
                "A model's rows must have shape (sites, unknowns) or (sites, readings, unknowns); "
                f"for {len(sites)} sites they have {rows.shape}."
            )
        rows = rows[:, None, :] if rows.ndim == 2 else rows
        # Each part of a complex reading has half of the noise, which is as good as longer rows.
        return self._rounded(rows if self.parts == 1 else np.sqrt(2) * real_form(rows))

    def whitened(self, sites: Points, blocks: Array | None = None) -> Array:
        """N^(−1/2) times the model's rows, or times `blocks` of shape (sites, readings, any).

        N is the covariance of the noise at `sites`, which are in the model's coordinates.
        """
        blocks = self._raw(sites) if blocks is None else blocks
        noise = _checks.array("noise", self.model.noise(sites))
        count, readings = len(blocks), blocks.shape[1] // self.parts
        if noise.shape in ((), (count,)):
            return blocks / deviations("noise", noise).reshape(-1, 1, 1)
        if noise.shape not in ((readings, readings), (count, readings, readings)):
            raise InputError(
                f"noise: expected one variance, one a site, or {readings}×{readings} covariances "
                f"of a site's readings, found shape {noise.shape}."
            )
        inverse = np.linalg.inv(covariance_root("noise", noise))
        return np.asarray((inverse if self.parts == 1 else real_form(inverse)) @ blocks)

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
        pivots = abs(root.diagonal()[: self.flat])
        return root if pivots.min() > _SINGULAR_PIVOT * pivots.max() else None

    def require_precision(self, points: Points, of_trace: bool = False) -> None:
        """Raise an InputError if rounding decides the posterior of these points.

        `of_trace` says that the trace matters, which in a span is a difference and may cancel.
        """
        error = self._error(points, of_trace)
        if self._span is not None and self._span.is_inexact and error > _MOST_ERROR:
            said = f"The prior is applied with a relative error of {self._span.precision:.1g}"
            if error > _MOST_OPERATOR_ERROR:
                raise InputError(f"{said}, which decides the result. Solve more precisely.")
            caveat(f"{said}, which may change the result by {error:.1g} of it.", warn=False)
            return
        if not error <= _MOST_ERROR:
            raise _ill_conditioned(f"rounding changes the result by {min(1.0, error):.1g} of it")

    @cached_property
    def rounding(self) -> float:
        """The relative error that the change of coordinates leaves in a well-spread design."""
        least = EPSILON * self._condition if self.flat else 0.0
        if self.flat == self.size:
            return least
        region = self._arguments[2]
        return max(least, self._error(region[sample_rows(len(region), self.size)]))

    def _error(self, points: Points, of_trace: bool = False) -> float:
        """The relative error of the posterior covariance, in its trace or its geometric mean.

        The worst case is the rows' rounding error times |R⁻¹|, which is far too much if only
        the columns' sizes are to blame. Unless it is negligible, the error is therefore measured:
        all the work is done again from numbers that differ in their last digit.
        """
        inverse = self._inverse_root(points)
        if inverse is None or not len(points):
            return 0.0
        if self._span is not None:
            return self._span.precision * self._sensitivity(self.rows(points), inverse, of_trace)
        entry = abs(self.whitened(self.locate(points))).max() * abs(self._transform).max()
        worst = float(EPSILON * entry * np.linalg.norm(inverse))
        if worst < _NEGLIGIBLE_ERROR:
            return worst
        other = self._nudged._inverse_root(points)
        if other is None:
            return np.inf
        return float(abs(self._logarithms(inverse) - self._nudged._logarithms(other)).max())

    def _sensitivity(self, rows: Array, inverse: Matrix, of_trace: bool) -> float:
        """The relative change for each unit of relative change in the readings' variances."""
        rows = rows.reshape(-1, self.size)
        variances, whitened = np.square(rows).sum(1), rows @ inverse
        found = float((variances * abs(1 - np.square(whitened).sum(1))).max())
        if not of_trace:
            return found
        spread = self.weight_root @ inverse
        change = float(np.square(whitened @ spread.T).sum(1) @ variances)
        left = self.trace_offset + float(np.square(spread).sum())
        return max(found, change / left if left > 0 else np.inf if change else 0.0)

    def _inverse_root(self, points: Points) -> Matrix | None:
        root = self.root(self.rows(points))
        return None if root is None else np.asarray(lapack.dtrtri(root)[0])

    def _logarithms(self, inverse: Matrix) -> Vector:
        """Of the posterior covariance's trace, and of the geometric mean of its eigenvalues."""
        trace = self.unseen_variances.sum() + np.square(self.spread @ inverse).sum()
        offset = 0.0 if self.has_prior else self.logdet_offset  # a prior is never nudged
        log_det = 2 * np.log(abs(inverse.diagonal())).sum() - self.parts * offset
        return np.array([np.log(trace), log_det / self.size])

    @cached_property
    def _nudged(self) -> "Information":
        return _Nudged(*self._arguments, reduce=self._reduce)


class _Nudged(Information):
    """The same model, as it might have been rounded otherwise."""

    def _rounded(self, given: Array) -> Array:
        nudges = np.random.default_rng(0).uniform(-_NUDGE, _NUDGE, np.shape(given))
        return np.asarray(given + given * nudges)
