"""A prior covariance that is not held entry by entry."""

from typing import Any

import numpy as np
import scipy

from pointsmith import _checks
from pointsmith._errors import CapabilityError, InputError, LimitError
from pointsmith._inference.complex_form import joined, real_form, split
from pointsmith._inference.covariances import deviations, require_symmetric
from pointsmith._numerics.operators import MOST_MISMATCH, Operator, is_operator
from pointsmith._types import Matrix, Vector

#: Up to this many unknowns, what cannot be had otherwise may cost a product for each.
FEW_UNKNOWNS = 2048
#: The factors of a dense matrix of this order take minutes.
_MOST_UNKNOWNS = 8192
#: A sparse factorisation with this many entries takes some seconds.
_MOST_FILL = 3e7


class ImplicitPrior:
    """C, sparse or an operator. With two `parts`, it is that of [Re θ, Im θ] for a complex θ.

    `stated` is the model's `prior_trace`: None, the trace, or the diagonal.
    """

    def __init__(self, given: Any, unknowns: int, parts: int, stated: object = None) -> None:
        if is_operator(given):
            given = Operator("prior", given)
        if given.shape != (unknowns, unknowns):
            raise InputError(
                f"prior: expected a {unknowns}×{unknowns} matrix, to match the model's "
                f"{unknowns} unknowns, found shape {given.shape}."
            )
        self.operator = given if isinstance(given, Operator) else None
        self._matrix, self._unknowns, self._parts = given, unknowns, parts
        self._stated = known = None if stated is None else _checks.array("prior_trace", stated)
        if known is not None and (known.shape not in ((), (unknowns,)) or (known < 0).any()):
            raise InputError(
                f"prior_trace: expected a sum of variances, or the {unknowns} variances."
            )
        if self.operator is None:
            self._matrix = scipy.sparse.csr_array(given)
            require_symmetric("prior", self._matrix)
            self._stated = self._matrix.diagonal().real
            deviations("prior", self._stated, zeros=True)
        #: tr C, if it is known.
        self.trace = None if self._stated is None else float(self._stated.sum())

    def times(self, vectors: Any) -> Any:
        """C·vectors. It is sparse if both are."""
        if self._parts == 1:
            return self._matrix @ vectors
        if self.operator is None:
            return real_form(self._matrix) @ vectors / 2
        return split(self.operator @ joined(vectors)) / 2

    def variances(self, most_products: int) -> Vector | None:
        """The diagonal, if it is known or costs no more than so many products."""
        found = self._stated
        if found is None or not found.ndim:
            if self._unknowns > most_products:
                return None
            found = self._matrix.diagonal()
        return np.tile(found, self._parts) / self._parts

    def dense(self, readings: int) -> Any:
        """The matrix as it was given, if it is small or is no larger than the model's rows."""
        if readings >= self._unknowns > _MOST_UNKNOWNS:
            raise LimitError(
                f"With as many readings as unknowns the prior is needed whole, and the limit is "
                f"then {_MOST_UNKNOWNS:,} unknowns, found {self._unknowns:,}. Offer fewer sites."
            )
        if self._unknowns > max(FEW_UNKNOWNS, readings):
            raise CapabilityError(
                f"This needs the prior of {self._unknowns:,} unknowns as a dense matrix, as "
                "e-optimal does, and a model without sites of its own. Use a-optimal, d-optimal or "
                "c-optimal on the model's sites, or give the prior as an array."
            )
        matrix = self._matrix.toarray()
        require_symmetric("prior", matrix, MOST_MISMATCH)
        trace = matrix.trace().real
        if self.trace is not None and abs(self.trace - trace) > MOST_MISMATCH * trace:
            raise InputError(
                f"prior_trace: the trace is {trace:.8g}, not {self.trace:.8g}. Fix it."
            )
        return (matrix + matrix.conj().T) / 2

    def log_det(self) -> float | None:
        """Of the matrix as it was given, unless it is singular, an operator or would fill in."""
        if self.operator is not None:
            return None
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(self._matrix, symmetric_mode=True)
        banded = self._matrix[order][:, order].tocoo()
        widths = np.zeros(self._unknowns, np.int64)
        np.maximum.at(widths, banded.row, banded.row - banded.col)
        if widths.sum() > _MOST_FILL:
            return None
        try:
            factors = scipy.sparse.linalg.splu(
                banded.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
            )
        except RuntimeError:  # it is exactly singular
            return None
        pivots: Matrix = factors.U.diagonal().real
        return float(np.log(pivots).sum()) if pivots.min() > 0 else None
