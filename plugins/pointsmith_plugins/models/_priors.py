"""A regression's prior, which may go by the names of its terms."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from pointsmith import InputError, Vector, kit
from pointsmith_plugins.models._noise import ArrayOrFile, WithPrior
from pointsmith_plugins.term_names import columns_of, no_such_term

#: A variance, a diagonal, a matrix, a file of those, or a variance for each of some terms.
Prior: TypeAlias = ArrayOrFile | Mapping[str, float]


class WithNamedPrior(WithPrior):
    """A model whose terms have names. Those that a prior by names leaves out have a flat one."""

    def __init__(self, prior: Prior | None) -> None:
        self._named: dict[str, float] = {}
        if isinstance(prior, Mapping):
            self._named = {str(k): kit.number(f"prior: {k}", v, least=0) for k, v in prior.items()}
        super().__init__(None if isinstance(prior, Mapping) else prior)
        self._by_position = self._prior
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

    def _take(self, variances: Vector) -> None:
        """Make these the prior, unless all are flat."""
        self._prior = variances if np.isfinite(variances).any() else None
