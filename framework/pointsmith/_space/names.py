"""What the name of a column says about it.

A name is cut into words: "decimalLatitude (WGS84)" is decimal, latitude, wgs, 84. One word names
the axis. Units and the like change nothing, and what remains is the name's subject, such as the
"start" of start_lat. Whole words are compared, so plate and latency name no axis.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

#: What geographic coordinates are called if the user gave them no names.
LON_LAT = ("lon", "lat")
#: The axes that go together, east before north, in the order of preference.
PAIRS = (LON_LAT, ("x", "y"), ("easting", "northing"))


def _words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.replace("º", " ").casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", bare)


def _vocabulary(**spellings: str) -> dict[str, str]:
    return {word: meant for meant, text in spellings.items() for word in _words(text)}


# These name an axis whatever their subject is.
_SURE = _vocabulary(
    lon="lon lng longi longitude longitud longitudine longitudinea längengrad laengengrad "
    "lengtegraad lengdegrad længdegrad pituusaste boylam bujur долгота довгота 经度 經度 経度 경도",
    lat="lat lati latitude latitud latitudine latitudinea breitengrad breedtegraad breddegrad "
    "leveysaste enlem lintang широта 纬度 緯度 위도",
    easting="easting eastings rechtswert ostwert",
    northing="northing northings hochwert nordwert",
)
#: These are also everyday words for length and width.
EVERYDAY = _vocabulary(lon="länge laenge lengte długość dlugosc", lat="breite breedte szerokość")
# These have other meanings, so they name an axis only if there is no subject.
_UNSURE = EVERYDAY | _vocabulary(
    lon="long", x="x", y="y", z="z", easting="east este ost", northing="north norte nord"
)
# These are a modulus or nitrogen unless another word, as in UTM_N, says otherwise.
_LETTERS = {"e": "easting", "n": "northing"}
_LENGTHS = frozenset(_words("m km cm mm um µm ft feet meter meters metre metres"))
# Units, systems and words for a place.
_NEUTRAL = _LENGTHS | frozenset(
    _words(
        "d dd ddm dm dms dec decimal decimale dezimal deg degs degree degrees grad grados graus "
        "wgs nad etrs gda sirgas epsg utm mga bng osgb gk rd lv ch lambert zone proj projected "
        "gps gnss geo geog geogr geographic geographische geografische geograficzna map grid "
        "coord coords coordinate coordinates coordenada koord koordinate pos position loc location "
        "point pt site station plot sample centroid center centre in of the"
    )
)
_COMPASS = frozenset(_words("n s e w north south east west"))
# With one of these, a column tells of a coordinate and is none.
_DERIVED = frozenset(
    _words(
        "err error sd std stdev sigma var variance uncertainty accuracy precision res resolution "
        "delta diff offset span range bin band index idx id flag ref dir hem hemisphere "
        "rad radians sin cos acc accel acceleration vel velocity speed force heat"
    )
)
_GLUED = re.compile(r"([a-z]+?)(latitude|lat|longitude|long|lon|lng)(\d*)")
_LONGEST_NAME = 100  # anything longer is a sentence
_SAME_AXIS = {"easting": "x", "northing": "y"}


@dataclass(frozen=True)
class Reading:
    """A name as that of an axis."""

    axis: str
    #: Its other words, without units and the like.
    subject: tuple[str, ...]
    #: All its words.
    words: tuple[str, ...]
    #: False if it names the axis only beside a partner with the same subject, as start_long does.
    sure: bool = True


def _unglued(word: str) -> list[str]:
    """Two words that were run together, as in xcoord and DECIMALLATITUDE, or else the one."""
    if word in _SURE or word in _UNSURE or word in _NEUTRAL:
        return [word]
    for cut in range(1, len(word)):
        parts = [word[:cut], word[cut:]]
        for named, other in (parts, parts[::-1]):
            is_axis = named in _SURE or named in _UNSURE or (named in _LETTERS and other == "utm")
            if is_axis and other in _NEUTRAL and (len(other) > 2 or other == "dd"):
                return parts
    return [word]


@lru_cache(maxsize=2**15)
def reading(name: str) -> Reading | None:
    """The axis that a name may stand for."""
    if len(name) > _LONGEST_NAME:
        return None
    words = [part for word in _words(name) for part in _unglued(word)]
    if _DERIVED.intersection(words):
        return None
    for vocabulary in (_SURE, _UNSURE, _LETTERS):
        named = [word for word in words if word in vocabulary]
        if named:
            break
    if not named or (vocabulary is _SURE and len({_SURE[word] for word in named}) > 1):
        return None
    meant = vocabulary[named[0]]
    others = [word for word in words if word != named[0]]
    if meant in LON_LAT and _LENGTHS.intersection(others):
        return None
    subject = _subject(others, meant)
    if vocabulary is _SURE or named[0] == "long":
        return Reading(meant, subject, tuple(words), sure=vocabulary is _SURE or not subject)
    if subject or (vocabulary is _LETTERS and not others):
        return None
    return Reading(meant, subject, tuple(words))


def _subject(others: Sequence[str], meant: str) -> tuple[str, ...]:
    """What is left without units. A number is part of WGS84 or UTM33N, but x1 is not x."""
    has_system = bool(_NEUTRAL.intersection(others))
    subject = []
    for word in others:
        of_system = has_system and ((word.isdigit() and len(word) > 1) or word in _COMPASS)
        repeats_axis = meant in LON_LAT and (word in _COMPASS or word in ("x", "y"))
        if not (word in _NEUTRAL or of_system or repeats_axis):
            subject.append(word)
    return tuple(subject)


def axis(name: str) -> str:
    """lon, lat, x, y, z, easting or northing if the name says so, or else it in lower case."""
    read = reading(name)
    return read.axis if read is not None and read.sure else _folded(name)


def readings(names: Sequence[str]) -> list[Reading | None]:
    """The `reading` of each name. INTPTLAT has one beside INTPTLONG, and flat alone has none."""
    found = [reading(name) for name in names]
    glued = {
        column: read
        for column, name in enumerate(names)
        if found[column] is None and (read := _glued(name))
    }
    subjects = [{read.subject for read in glued.values() if read.axis == one} for one in LON_LAT]
    partnered = set.intersection(*subjects)
    for column, read in glued.items():
        if read.subject in partnered:
            found[column] = read
    return found


def _glued(name: str) -> Reading | None:
    """A name as a subject that runs into lat or lon."""
    parts = _GLUED.fullmatch(_folded(name)) if len(name) <= _LONGEST_NAME else None
    if parts is None or parts[1] in _DERIVED or parts[1] == "d":  # dlat is a difference
        return None
    meant = "lat" if parts[2].startswith("lat") else "lon"
    return Reading(meant, (parts[1], parts[3]), (parts[0],), sure=False)


def axes(names: Sequence[str]) -> list[str]:
    """The `axis` of each name, where start_long is a longitude if there is a start_lat."""
    found = readings(names)
    latitudes = {read.subject for read in found if read is not None and read.axis == "lat"}
    return [
        read.axis if read is not None and read.subject in latitudes else axis(name)
        for name, read in zip(names, found, strict=True)
    ]


def are_lon_lat(names: Sequence[str]) -> bool:
    """Whether these are a longitude and a latitude, in either order."""
    return len(names) == len(LON_LAT) and set(axes(names)) == set(LON_LAT)


def are_north_east(names: Sequence[str]) -> bool:
    """Whether these are a pair of a map's axes with the northward one first."""
    return len(names) == len(LON_LAT) and tuple(axes(names))[::-1] in PAIRS


def positions(wanted: Sequence[str], among: Sequence[str]) -> list[int] | None:
    """Where each wanted axis is among other names, if all are there and none has a rival.

    The same name is best, and then the same axis. An easting is an x.
    """
    for own, others in zip(_keys(wanted), _keys(among), strict=True):
        places: dict[str, list[int]] = {}
        for place, key in enumerate(others):
            places.setdefault(key, []).append(place)
        found = [places.get(key, []) for key in own]
        order = [matches[0] for matches in found if len(matches) == 1]
        if len(set(order)) == len(wanted):
            return order
    return None


def _folded(name: str) -> str:
    return name.strip().casefold()


def _keys(names: Sequence[str]) -> Iterator[Sequence[str]]:
    """Ever looser ways to compare names."""
    yield names
    yield [_folded(name) for name in names]
    yield axes(names)
    yield [_SAME_AXIS.get(name, name) for name in axes(names)]
