"""Summaries and tables for people."""

from collections.abc import Mapping, Sequence

from pointsmith._inference.f_test import ALPHA, POWER

#: In tenths of a percent: 0.3 is stored as a little less, and must not be rounded down to 29.9%.
_ROUNDING = 1e-6
#: Designs are compared by the first digits of these, and some come from a sample.
_EFFICIENCIES = {f"{letter.lower()}_efficiency": f"{letter} efficiency" for letter in "DAIG"} | {
    "largest_variance_inflation": "largest VIF",
    "largest_alias": "largest alias",
}


def printable(cell: str) -> str:
    """With control characters written out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in cell)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Aligned cells. Control characters in users' text are escaped."""
    shown = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in shown)


def summary(
    lines: Mapping[str, str],
    details: Mapping[str, float],
    status: str,
    remarks: Mapping[str, str] | None = None,
) -> str:
    """Labels beside values. The `remarks` follow the figures."""
    figures = dict(labelled(key, value) for key, value in details.items())
    return columns([*lines.items(), *figures.items(), *(remarks or {}).items(), ("status", status)])


def labelled(key: str, value: float) -> tuple[str, str]:
    """One of the details, as a label and a number."""
    if key == "exact_eigenfunctions":
        return "eigenfunctions", "exact" if value else "Nyström's"
    if key == "detectable_effect":
        return "detectable effect", f"{value:.4g} sd, with power {POWER} at alpha {ALPHA}"
    if key in _EFFICIENCIES:
        return _EFFICIENCIES[key], f"{value:.4g}"
    return key.replace("_", " "), f"{value:.2g}" if key == "error" else f"{value:.8g}"


def percentage(share: float) -> str:
    """Rounded down, because it is a guarantee."""
    return f"{int(1000 * share + _ROUNDING) / 10:.1f}%"
