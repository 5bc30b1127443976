"""The fast form of the criteria on an information matrix."""

from functools import cached_property

from pointsmith import Problem, Vector, kit
from pointsmith_plugins.criteria.information import additions as batches
from pointsmith_plugins.criteria.information.replacements import Replacements

_BATCHES: dict[str, type[batches.TraceAdditions | batches.DeterminantAdditions]] = {
    "A": batches.TraceAdditions,
    "D": batches.DeterminantAdditions,
    "E": batches.EigenvalueAdditions,
    "G": batches.LargestAdditions,
}


class InformationScorer(Replacements):
    """Replacements update M⁻¹. Additions factor M afresh, and so serve if it `may_be_singular`."""

    def __init__(
        self,
        problem: Problem,
        information: kit.Information,
        letter: str,
        may_be_singular: bool = False,
    ) -> None:
        super().__init__(problem, information, letter)
        self._letter, self._may_be_singular = letter, may_be_singular

    @property
    def replaces(self) -> bool:
        return not self._may_be_singular and super().replaces

    @cached_property
    def _batch(self) -> batches.Additions:
        return _BATCHES[self._letter](self.problem, self._information)

    def additions(self, chosen: kit.Indices, options: kit.Indices) -> Vector:
        self._batch.follow(chosen)
        return self._batch.scores(options, self.sharpness)

    def gains(self, chosen: kit.Indices, allowed: kit.Mask) -> Vector:
        """One site hardly moves the largest variance until all directions are seen, so G sums."""
        sharpness = self.sharpness
        self.sharpness = 1.0 if self._letter == "G" else sharpness
        try:
            return super().gains(chosen, allowed)
        finally:
            self.sharpness = sharpness
