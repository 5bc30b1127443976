"""A regression's prior, which may go by the names of its terms."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import TypeAlias

import numpy as np

from pointsmith import InputError, Matrix, Points, Vector, kit
from pointsmith_plugins.models._noise import ArrayOrFile, WithPrior
from pointsmith_plugins.models._terms import Terms, independent
from pointsmith_plugins.term_names import Rewritten, columns_of, listing, no_such_term

#: A variance, a diagonal, a matrix, a file of those, or a variance for each of some terms.
Prior: TypeAlias = ArrayOrFile | Mapping[str, float]


class WithNamedPrior(WithPrior, Rewritten):
    """A model whose terms have names. Those that a prior by names leaves out have a flat one."""

    def __init__(self, prior: Prior | None) -> None:
        self._named: dict[str, float] = {}
        if isinstance(prior, Mapping):
            self._named = {str(k): kit.number(f"prior: {k}", v, least=0) for k, v in prior.items()}
        super().__init__(None if isinstance(prior, Mapping) else prior)
        self._by_position = self._prior
        #: The terms as they were written, if Scheffé's form has since taken away their intercept.
        self._written: Terms | None = None
        self._has_own_prior = bool(self._named) or self._by_position is not None

    def _variances(self, names: Sequence[str], default: float | Vector = np.inf) -> Vector:
        """A variance for each of these columns, from the prior by names."""
        variances, owners = default * np.ones(len(names)), dict[int, str]()
        for name, variance in self._named.items():
            columns = columns_of(name, names)
            if not columns:
                raise no_such_term("prior", name, names)
            for column in columns:
                if owners.setdefault(column, name) != name:
                    raise InputError(
                        f"prior: {kit.brief(owners[column])} and {kit.brief(name)} both mean "
                        f"the term {kit.brief(names[column])}. Give it one variance."
                    )
            variances[columns] = variance
        return variances

    def written_coefficients(self, points: Points) -> Matrix | None:
        """Each coefficient of the model as it was written, as a combination of Scheffé's.

        Positions count the written terms, intercept first, less the aliased ones. If those are
        F T for our columns F, then their coefficients are T⁻¹ times ours.
        """
        if self._written is None or self._prior is not None:
            return None
        written, own = self._written(points), self.rows(points)
        kept = independent(written)
        if kept.sum() != own.shape[1]:
            return None
        names = listing(list(compress(self._written.names, kept)))
        kit.caveat(
            f"c goes by position, so it is for the terms {names}. Name Scheffé's terms to mean "
            "those.",
            warn=False,
        )
        return np.linalg.inv(np.linalg.lstsq(own, written[:, kept])[0])

    def _take(self, variances: Vector) -> None:
        """Make these the prior, unless all are flat."""
        self._prior = variances if np.isfinite(variances).any() else None
