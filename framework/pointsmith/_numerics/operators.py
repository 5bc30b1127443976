"""A matrix that is known only by its products, each of which may be the solution of a PDE."""

import hashlib
import pickle
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from pointsmith._errors import InputError, PointsmithError, brief
from pointsmith._limits import require_memory
from pointsmith._types import Indices, Vector

#: A forward and an adjoint product may differ by this share, as those of iterative solvers do.
MOST_MISMATCH = 1e-3
#: A product is held here, and again in the array that is returned.
_COPIES = 2


def is_operator(value: object) -> bool:
    """Whether SciPy would take it for a `LinearOperator`, as it does those of PyLops."""
    return hasattr(value, "matvec") and hasattr(value, "shape")


def is_implicit(value: object) -> bool:
    """Whether it is a matrix that is not held entry by entry: sparse, or an operator."""
    return is_operator(value) or isinstance(value, Operator) or hasattr(value, "tocsr")


class Operator:
    """A `LinearOperator` whose products are checked, counted and remembered.

    `operator @ vectors` applies it to each column that it has not seen, up to a sign or a factor
    of i. A model that keeps one therefore pays for each product once, however many jobs use it.
    If the function cannot be pickled, a copy on a cluster's worker has the products alone.

    Parameters
    ----------
    name : str
        What errors call it.
    operator : scipy.sparse.linalg.LinearOperator
        Its `matvec` and `rmatvec` are given one flat vector at a time.

    Examples
    --------
    >>> from scipy.sparse.linalg import aslinearoperator
    >>> double = kit.Operator("prior", aslinearoperator(2 * np.eye(2)))
    >>> (double @ np.array([[1.0, -1.0], [3.0, -3.0]])).tolist(), double.applications
    ([[2.0, -2.0], [6.0, -6.0]], 1)
    """

    def __init__(self, name: str, operator: Any) -> None:
        self._name, self._operator = name, operator
        self.shape: tuple[int, int] = (int(operator.shape[0]), int(operator.shape[1]))
        is_complex = np.dtype(getattr(operator, "dtype", None)).kind == "c"
        self.dtype = np.dtype(np.complex128 if is_complex else np.float64)
        #: How often it has been applied to a vector, and how often its adjoint has.
        self.applications = self.adjoint_applications = 0
        self._products: dict[bytes, Any] = {}
        self._rows: dict[int, Any] = {}

    def __matmul__(self, vectors: Any) -> Any:
        """The product with a dense or sparse matrix, as a dense one."""
        count = vectors.shape[1]
        self._require_memory(count * self.shape[0])
        found = np.zeros((count, self.shape[0]), np.result_type(self.dtype, vectors.dtype))
        is_sparse = scipy.sparse.issparse(vectors)
        vectors = vectors.tocsc() if is_sparse else vectors
        for column in range(count):
            vector = vectors[:, [column]].toarray().ravel() if is_sparse else vectors[:, column]
            if self.dtype.kind == "f" and vector.dtype.kind == "c":
                found[column] = self._product(vector.real) + 1j * self._product(vector.imag)
            else:
                found[column] = self._product(vector)
        return found.T

    def rows(self, numbers: Indices) -> Any:
        """These rows. Each costs one application of the adjoint, unless `toarray` has run."""
        if "_whole" in vars(self):
            return self._whole[numbers]
        self._require_memory(len(numbers) * self.shape[1])
        missing = [row for row in dict.fromkeys(numbers.tolist()) if row not in self._rows]
        new = {row: self._apply(self._unit(row, 0), adjoint=True).conj() for row in missing}
        if new and not self._rows:
            self._check_adjoint(new)
        self._rows |= new
        found = np.array([self._rows[row] for row in numbers.tolist()], self.dtype)
        return found.reshape(len(numbers), self.shape[1])

    def toarray(self) -> Any:
        """The whole matrix, for one application a column."""
        return self._whole

    def diagonal(self) -> Vector:
        """The real part of the diagonal, for one application a column, none of which is kept."""
        return self._diagonal

    @cached_property
    def _whole(self) -> Any:
        self._require_memory(self.shape[0] * self.shape[1])
        return np.column_stack([self._apply(self._unit(i, 1)) for i in range(self.shape[1])])

    @cached_property
    def _diagonal(self) -> Vector:
        return np.array([self._apply(self._unit(i, 1))[i].real for i in range(self.shape[1])])

    def _unit(self, index: int, axis: int) -> Any:
        return np.eye(1, self.shape[axis], index, self.dtype)[0]

    def _require_memory(self, entries: int) -> None:
        floats = _COPIES * entries * self.dtype.itemsize / 8
        require_memory(floats, f"The products of {self._name}", "Use fewer sites.")

    def _product(self, vector: Any) -> Any:
        if not vector.any():
            return 0.0
        lead = complex(vector[(vector != 0).argmax()])
        turn = next(t for t in (1, -1, 1j, -1j) if (lead * t).real > 0 <= (lead * t).imag)
        turned = np.asarray(vector * turn + 0.0, self.dtype)  # −0 would have other bytes
        key = hashlib.sha256(turned.tobytes()).digest()
        if key not in self._products:
            self._products[key] = self._apply(turned)
        return self._products[key] * np.conj(turn)

    def _apply(self, vector: Any, adjoint: bool = False) -> Any:
        who = f"{self._name}: the operator's {'rmatvec' if adjoint else 'matvec'}"
        if self._operator is None:
            raise InputError(f"{who} could not be pickled, and is needed. Give the model again.")
        try:
            method = self._operator.rmatvec if adjoint else self._operator.matvec
            found = np.array(method(vector.copy())).ravel()  # a solver may reuse either array
        except (PointsmithError, MemoryError):
            raise
        except NotImplementedError:
            raise InputError(
                f"{who} is not defined. Define it: one adjoint solve gives a sensor's whole row."
            ) from None
        except Exception as error:
            raise InputError(f"{who} failed with {brief(error)}. Fix the function.") from error
        self.adjoint_applications += adjoint
        self.applications += not adjoint
        if self.dtype.kind == "f" and found.dtype.kind == "c":
            if abs(found.imag).max() > np.sqrt(np.finfo(float).eps) * abs(found.real).max():
                raise InputError(f"{who} gave complex numbers. Give the operator dtype=complex.")
            found = found.real  # as an inverse Fourier transform leaves them
        if len(found) != self.shape[adjoint] or not np.isfinite(found).all():
            raise InputError(f"{who} must give {self.shape[adjoint]:,} finite numbers. Fix it.")
        return found.astype(self.dtype)

    def _check_adjoint(self, rows: dict[int, Any]) -> None:
        """The dot-product test: a wrong adjoint would silently be another model."""
        probe = np.random.default_rng(0).normal(size=self.shape[1]).astype(self.dtype)
        readings = self._apply(probe)[list(rows)]
        mismatch = np.linalg.norm([row @ probe for row in rows.values()] - readings)
        size = np.linalg.norm([np.linalg.norm(row) for row in rows.values()])
        if mismatch > MOST_MISMATCH * size:
            raise InputError(
                f"{self._name}: the operator's rmatvec is not the adjoint of its matvec. It must "
                "be the conjugate transpose, with no mass matrix. Fix it, or solve more precisely."
            )

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._operator)
        except Exception:  # a closure or a factorisation, each in its own way
            return vars(self) | {"_operator": None}
        return vars(self)
