"""Ticks whose labels do not run into each other, however long the numbers are."""

from collections.abc import Sequence

from matplotlib.axis import XAxis
from matplotlib.ticker import MaxNLocator

#: In font sizes: a digit's width, the gap between labels, and matplotlib's unit of tick space.
_DIGIT, _GAP, _TICK_SPACE = 0.65, 1.0, 3
_MOST_BINS = 6


class RoomyLocator(MaxNLocator):
    """Round numbers on a horizontal axis, as many as there is room to write."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, XAxis)
        low, high = self.axis.get_view_interval()
        room = _TICK_SPACE * self.axis.get_tick_space()
        for bins in range(_MOST_BINS, 0, -1):
            self.set_params(nbins=bins, steps=[1, 2, 2.5, 5, 10])
            ticks = self.tick_values(low, high)
            width = _GAP + _DIGIT * max(len(f"{tick:.10g}") for tick in ticks)
            if width * abs(high - low) <= room * abs(ticks[1] - ticks[0]):
                break
        return ticks
