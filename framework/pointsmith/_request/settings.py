"""Settings, and which source wins.

From weakest to strongest: built-in values, installed packages' defaults, the preset, the job
file, and the call or the command line.
"""

from dataclasses import dataclass, replace

from pointsmith._errors import InputError, PluginError, brief, suggestion
from pointsmith._registry.blocking import blocking
from pointsmith._registry.registry import registry
from pointsmith._request.request import BUILT_IN, Request


@dataclass(frozen=True)
class Layer:
    """Settings, and where they came from."""

    source: str
    request: Request


@dataclass(frozen=True)
class Resolved:
    """The request that the layers add up to."""

    request: Request
    #: For each keyword that has a value, the source of the layer that won.
    sources: dict[str, str]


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
        name = _merged([*defaults, *given]).request.preset
        chosen = list(given) if name is None else [_preset(name), *given]
    _refuse_disagreement(defaults, _merged(chosen, base=Request()).request)
    merged = _merged([*defaults, *chosen])
    block = _blocked([*defaults, *chosen]) or None
    return Resolved(replace(merged.request, block=block), merged.sources)


def _blocked(layers: list[Layer]) -> list[str]:
    return [name for layer in layers for name in names_in(layer.request.block)]


def _merged(layers: list[Layer], base: Request = BUILT_IN) -> Resolved:
    request, sources = base, dict.fromkeys(base.given(), "built in")
    for layer in layers:
        request = layer.request.over(request)
        sources |= dict.fromkeys(layer.request.given(), layer.source)
    return Resolved(request, sources)


def _package_defaults() -> list[Layer]:
    layers = []
    for package, values in registry().settings("defaults"):
        source = f"defaults of {package}"
        layers.append(Layer(source, Request.of(values, source)))
    return layers


def _refuse_disagreement(defaults: list[Layer], chosen: Request) -> None:
    """Two packages may not differ on a keyword that the user leaves to them."""
    settled = {"block", *chosen.given()}
    first: dict[str, Layer] = {}
    for layer in defaults:
        for key, value in layer.request.given().items():
            earlier = first.setdefault(key, layer)
            if (
                key not in settled
                and earlier is not layer
                and getattr(earlier.request, key) != value
            ):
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
    return Layer(source, Request.of(values, source))
