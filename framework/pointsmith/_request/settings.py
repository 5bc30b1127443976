"""Settings, and which source wins.

From weakest to strongest: built-in values, installed packages' defaults, the preset, the job
file, and the call or the command line.
"""

from collections.abc import Mapping
from typing import Any

from pointsmith._errors import InputError, PluginError, brief, suggestion
from pointsmith._registry.registry import blocking, registry

BUILT_IN: dict[str, Any] = {
    **dict.fromkeys(["domain", "kernel", "model", "criterion"]),
    "selector": "auto",
    "solver": "newton",
    **dict.fromkeys(["columns", "geographic", "existing", "exclude", "min_distance"]),
    **dict.fromkeys(["cost", "budget", "quotas"]),
    "seed": 0,
    "effort": 1,
    **dict.fromkeys(["time_limit", "progress", "scheduler", "preset", "block"]),
}

Layer = tuple[str, Mapping[str, Any]]  # where settings came from, and the settings


def names_in(block: Any) -> list[str]:
    """The setting `block` as a list."""
    names = block.split(",") if isinstance(block, str) else [] if block is None else block
    if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
        raise InputError(f"block: expected names of plugins or packages, found {brief(block)}.")
    return [name.strip() for name in names]


def resolve(*given: Layer) -> dict[str, tuple[Any, str]]:
    """Each setting's value and source. Later layers win, and None leaves a setting alone."""
    blocked = [name for _, values in given for name in names_in(values.get("block"))]
    with blocking(blocked):
        defaults = [(f"defaults of {package}", v) for package, v in registry().settings("defaults")]
        named = _merge([*defaults, *given])["preset"][0]
        layers = [*defaults, *([] if named is None else [_preset(named)]), *given]
    merged = _merge(layers)
    for key, (value, source) in merged.items():
        for other, values in defaults if source.startswith("defaults of") else []:
            if values.get(key) not in (None, value) and key != "block":
                raise PluginError(
                    f"The {other} and the {source} disagree on {key}. Set {key} yourself, or "
                    "block one of the packages."
                )
    everywhere = [name for _, values in layers for name in names_in(values.get("block"))]
    return merged | {"block": (everywhere or None, merged["block"][1])}


def _merge(layers: list[Layer]) -> dict[str, tuple[Any, str]]:
    merged = {key: (value, "built in") for key, value in BUILT_IN.items()}
    for source, values in layers:
        for key, value in values.items():
            if key not in BUILT_IN:
                raise InputError(
                    f"{source}: there is no setting {brief(key)}.{suggestion(key, BUILT_IN)} "
                    f"The settings are {', '.join(BUILT_IN)}."
                )
            if value is not None:
                merged[key] = value, source
    return merged


def _preset(name: Any) -> Layer:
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
        )
    return f'preset "{name}" of {found[0][0]}', found[0][1]
