"""The part of a problem that a search sees, and the way back to the whole."""

import numpy as np

from pointsmith import Problem, Selection, kit
from pointsmith_plugins.search.starts.designs import out_of_frame

# Of a larger finite domain the search sees a sample of this size, and the starts' own sites.
_MOST_SITES = 200_000


class Working:
    """The problem in its frame or, if it is a large finite one, a sample with the `wanted` rows."""

    def __init__(self, whole: Problem, wanted: list[kit.Indices]) -> None:
        self._whole = whole
        #: Which of the whole problem's candidates the sample has.
        self.kept: kit.Indices | None = None
        if not needs_sample(whole):
            self.problem = whole.frame.restated()
            return
        size = _MOST_SITES
        kept = np.unique(np.concatenate([kit.sample_rows(whole.blocks.size, size), *wanted]))
        places = whole.blocks.take(kept)
        taken = whole.existing[:0] if whole.constraints.replicates else whole.existing
        self.kept = kept[kit.open_places(places, taken, whole.domain.extent)]
        self.problem = whole.narrowed(self.kept, size)

    @property
    def is_whole(self) -> bool:
        """Whether it has all the sites and targets, so that its bounds hold for the whole."""
        return self.kept is None

    def inward(self, design: Selection) -> Selection:
        """A design of the whole problem, as one of the working problem."""
        if self.kept is not None:
            return self.problem.selection(np.searchsorted(self.kept, np.asarray(design.indices)))
        return Selection(self._whole.frame.inward(design.points), design.indices, design.value)

    def outward(self, design: Selection) -> Selection:
        """The reverse. Only the whole problem can say what it is worth."""
        if self.kept is not None:
            return Selection(design.points, self.kept[design.indices])
        found = out_of_frame(self._whole, design)
        return Selection(found.points, found.indices)

    def finalists(self, chains: list[list[Selection]], starts: list[Selection]) -> list[Selection]:
        """The designs for the whole problem to judge.

        The best on a sample need not be the best on the whole. So the starts stay in, and the
        designs that led earlier, which are those that a lower effort would have ended with.
        """
        best = self.problem.record.best
        if best is None or best.value is None:
            return []
        if self.kept is None or not chains or self.problem.meter.seconds_left() == 0:
            return [best]
        return [*starts, *(leader for leaders in chains for leader in leaders)]


def is_sampled(problem: Problem) -> bool:
    """Whether a sample would leave candidates out."""
    return problem.blocks.size > _MOST_SITES


def needs_sample(problem: Problem) -> bool:
    """Whether the candidates are too many, or too far away, to search them all."""
    if problem.remote:
        return True
    return is_sampled(problem) and problem.domain.finite and not problem.constraints.given
