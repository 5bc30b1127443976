"""What the name of a column says about it."""

from collections.abc import Sequence

_ALIASES = {"longitude": "lon", "long": "lon", "lng": "lon", "latitude": "lat"}
#: What geographic coordinates are called if the user gave them no names.
LON_LAT = ("lon", "lat")


def axis(name: str) -> str:
    """A column's name in lower case, with one spelling each for longitude and latitude."""
    folded = name.strip().casefold()
    return _ALIASES.get(folded, folded)


def are_lon_lat(names: Sequence[str]) -> bool:
    """Whether these are a longitude and a latitude, in either order."""
    return sorted(map(axis, names)) == sorted(LON_LAT)


def positions(wanted: Sequence[str], among: Sequence[str]) -> list[int] | None:
    """Where each wanted axis is among other names, if all are there."""
    axes = [axis(name) for name in among]
    if not all(axis(name) in axes for name in wanted):
        return None
    return [axes.index(axis(name)) for name in wanted]
