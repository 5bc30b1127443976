"""The columns whose names say that they are coordinates, and the choice between rivals."""

from collections.abc import Sequence
from dataclasses import dataclass

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief
from pointsmith._io.tables.table import Table
from pointsmith._space.names import EVERYDAY, PAIRS, Reading, axes, reading, readings

_PLAIN_NAMES = frozenset(
    {"lon", "long", "lng", "longitude", "lat", "latitude", "x", "y", "z", "easting", "northing"}
)
_MINUTES = frozenset({"min", "mins", "minute", "minutes"})
_DEGREES = frozenset({"d", "deg", "degs", "degree", "degrees"})
#: Of the columns that claim one axis, this many are paired up. More only add to the rivals.
_MOST_CLAIMS = 20


@dataclass(frozen=True, order=True)
class Pair:
    """An eastward and a northward column. The least rank is the best claim."""

    rank: tuple[int, bool, int]
    columns: tuple[int, int]


def is_plain(name: str) -> bool:
    """Whether a name is an axis and nothing else, so that taking it is no guess."""
    return name.strip().casefold() in _PLAIN_NAMES


def named_pairs(names: Sequence[str]) -> list[Pair]:
    """Every pair of names that could be the coordinates, the best first."""
    claims: dict[str, list[tuple[int, Reading]]] = {}
    for column, (read, meant) in enumerate(zip(readings(names), axes(names), strict=True)):
        if read is not None:
            claims.setdefault(meant, []).append((column, read))
    pairs = []
    for preference, (eastward, northward) in enumerate(PAIRS):
        easts, norths = claims.get(eastward, []), claims.get(northward, [])
        alone = len(easts) == len(norths) == 1
        for east, first in easts[:_MOST_CLAIMS]:
            for north, second in norths[:_MOST_CLAIMS]:
                if alone or first.subject == second.subject:
                    guesses = sum(not is_plain(names[column]) for column in (east, north))
                    pairs.append(Pair((guesses, bool(first.subject), preference), (east, north)))
    return sorted(pairs)


def named_coordinates(table: Table) -> list[int] | None:
    """The best pair, with the z of an x and a y. A tie is an error, and a choice is stated."""
    pairs = named_pairs(table.names)
    if not pairs:
        return None
    best, *rivals = pairs
    found = [table.find(table.names[column]) for column in best.columns]  # refuses twins
    # Of LAT_DD, LON_DD, LAT_DMS and LON_DMS, the pairs that mix the two are no help in a message.
    rivals.sort(key=lambda pair: (pair.rank != best.rank, len({*pair.columns} & {*found})))
    if rivals:
        _settle(table, best, rivals)
    if any(len(words) == 1 and words[0] in EVERYDAY for words in _words(table, best)):
        caveat(
            f"{table.source}: {_shown(table, best)} were taken as longitude and latitude. "
            "If they are lengths, name the coordinates with columns and turn geographic off."
        )
    meant = axes(table.names)
    heights = [column for column, name in enumerate(meant) if name == "z"]
    if meant[found[0]] == "x":
        plain = is_plain(table.names[found[0]])
        alike = [column for column in heights if is_plain(table.names[column]) == plain]
        found += [table.find(table.names[column]) for column in alike[:1]]
    return found


def _settle(table: Table, best: Pair, rivals: list[Pair]) -> None:
    chosen, other = _shown(table, best), _shown(table, rivals[0])
    in_minutes = any(_MINUTES & set(own) for pair in rivals for own in _words(table, pair))
    if in_minutes and any(_DEGREES & set(own) for own in _words(table, best)):
        raise InputError(
            f"{table.source} seems to have degrees, {chosen}, and their minutes in other columns. "
            "Join them, as in 60°30.5'N, or name the coordinates with columns."
        )
    if rivals[0].rank == best.rank:
        raise InputError(
            f"{table.source} has two pairs of coordinates: {chosen}, and {other}. "
            f"Name one, as in columns={chosen}."
        )
    caveat(
        f"{table.source}: the coordinates are {chosen}, and not {other}. "
        "Name them with columns to choose."
    )


def _shown(table: Table, pair: Pair) -> str:
    return brief(",".join(table.names[column] for column in pair.columns))


def _words(table: Table, pair: Pair) -> list[tuple[str, ...]]:
    return [read.words for column in pair.columns if (read := reading(table.names[column]))]
