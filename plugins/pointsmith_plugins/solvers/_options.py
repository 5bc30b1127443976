"""What the backends share in passing `options` on to an engine."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from pointsmith import InputError, kit

Options = Mapping[str, Any]

# Why an engine's option is not the user's to set, and the way out.
TIME = "Use the keyword time_limit, which holds for the whole job."
LOG = "Use the solver's parameter verbose."
PROOF = "A proof rests on it, so leave it out."
# Through SciPy, the log of HiGHS would go to standard output, among the points, and to no file.
_HIGHS_LOG = 'For a log, use the solver pyomo(engine="highs", verbose=True).'
#: For HiGHS, through SciPy or Pyomo.
HIGHS_RESERVED = {
    "time_limit": TIME,
    **dict.fromkeys(["disp", "log_to_console", "log_file"], _HIGHS_LOG),
    **dict.fromkeys(["mip_rel_gap", "mip_abs_gap", "objective_bound", "objective_target"], PROOF),
}


def checked(options: object, reserved: Mapping[str, str]) -> dict[str, Any] | None:
    """A copy of the options, or None if there are none. `reserved` gives the reasons to refuse."""
    if options is None:
        return None
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise InputError(
            f"options: expected names with values, such as {{'name': 1}}, found "
            f"{kit.brief(options)}."
        )
    for key in options:
        if key in reserved:
            raise InputError(f'options: Pointsmith sets "{key}" itself. {reserved[key]}')
    return dict(options) or None


def refusal(engine: str, key: str, value: object, reason: object) -> InputError:
    """The error for an option that the engine does not know, or a value that it does not take."""
    return InputError(
        f"options: {engine} refuses {key}={kit.brief(value)} ({str(reason).rstrip('.')}). "
        f"Check the name and the value in {engine}'s manual."
    )


def unknown(key: str, known: list[str]) -> str:
    """The reason to refuse a name, with the nearest that the engine knows."""
    nearest = get_close_matches(key, known, n=1)
    return "no such option" + (f', but there is "{nearest[0]}"' if nearest else "")
