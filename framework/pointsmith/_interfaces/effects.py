"""The terms of a regression, each with all its columns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effect:
    """One term of a regression, which is tested as a whole. A category gives it several columns.

    `Model.effects` returns them.

    Parameters
    ----------
    name : str
        Such as "temp:catalyst". The intercept is "1".
    columns : tuple of int
        The positions of its unknowns.
    axes : tuple of int
        The positions of its factors, each as often as its power. A main effect has one, and the
        intercept none, nor has a term whose factors are not known.

    Examples
    --------
    >>> soil = kit.Factor.category("soil", ["clay", "loam", "sand"])
    >>> model = ps.create("model", "formula('soil')")
    >>> model.for_factors([soil], np.arange(3.0)[:, None], True).effects()[1]
    Effect(name='soil', columns=(1, 2), axes=(0,))
    """

    name: str
    columns: tuple[int, ...]
    axes: tuple[int, ...] = ()
