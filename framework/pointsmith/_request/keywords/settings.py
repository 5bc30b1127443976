"""Settings, and which source wins.

From weakest to strongest: built-in values, installed packages' defaults, the preset, the job
file, and the call or the command line.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pointsmith import _checks
from pointsmith._errors import InputError, PluginError, PointsmithError, brief, suggestion
from pointsmith._registry.blocking import blocking
from pointsmith._registry.registry import registry
from pointsmith._request.keywords.request import BUILT_IN, KEYWORDS, Request


@dataclass(frozen=True)
class Layer:
    """Settings, and where they came from."""

    source: str
    request: Request
    #: Whether a package supplies them, so that the user may never have seen them.
    packaged: bool = False
    #: A preset's number of points.
    n: object = None


@dataclass(frozen=True)
class Resolved:
    """The request that the layers add up to."""

    request: Request
    #: For each keyword that has a value, the source of the layer that won.
    sources: dict[str, str]
    #: The keywords whose value comes from a package.
    packaged: frozenset[str] = frozenset()
    preset: Layer | None = None


def names_in(block: object) -> list[str]:
    """The setting `block` as a list."""
    if block is None:
        return []
    names = block.split(",") if isinstance(block, str) else block
    if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
        raise InputError(f"block: expected names of plugins or packages, found {brief(block)}.")
    return [name.strip() for name in names]


def resolve(*given: Layer) -> Resolved:
    """Later layers win, except that the names in `block` add up."""
    with blocking(_blocked(list(given))):
        defaults = _package_defaults()
        so_far = _merged([*defaults, *given])
        with naming_packages(so_far):
            preset = None if so_far.request.preset is None else _preset(so_far.request.preset)
    chosen = list(given) if preset is None else [preset, *given]
    _refuse_disagreement(defaults, _merged(chosen, base=Request()).request)
    merged = _merged([*defaults, *chosen])
    block = _blocked([*defaults, *chosen]) or None
    return replace(merged, request=replace(merged.request, block=block), preset=preset)


def how_many(n: object, given: Request) -> object:
    """`n` if it is given, and otherwise the preset's."""
    if n is not None:
        return n
    preset = resolve(Layer("the call", given)).preset
    if preset is None or preset.n is None:
        raise InputError("n is missing. Say how many points, such as -n 20, or n=20 in Python.")
    return _checks.whole(f"{preset.source}, n", preset.n)


@contextmanager
def naming_packages(resolved: Resolved) -> Iterator[None]:
    """Add to an error about a package's setting which package asked for it."""
    try:
        yield
    except PointsmithError as error:
        message = str(error)
        for key, value in resolved.request.given().items():
            if key in resolved.packaged and _is_about(message, key, value):
                error.args = (
                    f"{error} {key}={brief(value)} comes from the {resolved.sources[key]}. "
                    f"Set {key} yourself to override it.",
                )
        raise


def _is_about(message: str, key: str, value: object) -> bool:
    """Whether a message starts with the keyword, or has the plugin or file that it names."""
    if message.startswith((f"{key}:", f"{key} ")):
        return True
    if not isinstance(value, str):
        return False
    name = value.partition("(")[0].strip()
    if KEYWORDS[key].names_file and name in message:
        return True
    return brief(name) in message or brief(value) in message


def _blocked(layers: list[Layer]) -> list[str]:
    return [name for layer in layers for name in names_in(layer.request.block)]


def _merged(layers: list[Layer], base: Request = BUILT_IN) -> Resolved:
    request, sources = base, dict.fromkeys(base.given(), "built in")
    for layer in layers:
        request = layer.request.over(request)
        sources |= dict.fromkeys(layer.request.given(), layer.source)
    of_packages = {layer.source for layer in layers if layer.packaged}
    packaged = frozenset(key for key, source in sources.items() if source in of_packages)
    return Resolved(request, sources, packaged)


def _package_defaults() -> list[Layer]:
    layers = []
    for package, values in registry().settings("defaults"):
        source = f"defaults of {package}"
        layers.append(Layer(source, Request.of(values, source), packaged=True))
    return layers


def _refuse_disagreement(defaults: list[Layer], chosen: Request) -> None:
    """Two packages may not differ on a keyword that the user leaves to them."""
    settled = {"block", *chosen.given()}
    first: dict[str, Layer] = {}
    for layer in defaults:
        for key, value in layer.request.given().items():
            earlier = first.setdefault(key, layer)
            is_contested = key not in settled and earlier is not layer
            if is_contested and getattr(earlier.request, key) != value:
                raise PluginError(
                    f"The {earlier.source} and the {layer.source} disagree on {key}. "
                    f"Set {key} yourself, or block one of the packages."
                )


def _preset(name: str) -> Layer:
    offers = registry().settings("presets")
    found = [(package, presets[name]) for package, presets in offers if name in list(presets)]
    if len(found) > 1:
        raise PluginError(
            f'The preset name "{name}" is claimed by both {found[0][0]} and {found[1][0]}. '
            "Uninstall or block one."
        )
    if not found:
        known = [key for _, presets in offers for key in presets]
        raise InputError(
            f"No preset is named {brief(name)}.{suggestion(str(name), known)} "
            f"Installed presets: {', '.join(known) or 'none'}."
            + "".join(f" {failure}" for failure in registry().failures)
        )
    package, values = found[0]
    source = f'preset "{name}" of {package}'
    keywords = {key: value for key, value in values.items() if key != "n"}
    return Layer(source, Request.of(keywords, source), packaged=True, n=values.get("n"))
