"""Summaries and tables for people."""

from collections.abc import Mapping, Sequence


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Aligned cells. Control characters in users' text are escaped."""
    shown = [
        ["".join(c if c.isprintable() else repr(c)[1:-1] for c in cell) for cell in row]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in shown)


def summary(lines: Mapping[str, str], details: Mapping[str, float], status: str) -> str:
    """Labels beside values."""
    figures = {key.replace("_", " "): f"{value:.8g}" for key, value in details.items()}
    return columns([*lines.items(), *figures.items(), ("status", status)])


def coordinates(names: list[str], geographic: bool) -> str:
    """Which coordinates were used, and how."""
    listed = ", ".join(names if len(names) <= 8 else [*names[:3], "...", names[-1]])
    return listed + " (geographic: great-circle distances in km)" * geographic


def percentage(share: float) -> str:
    """Rounded down, because it is a guarantee."""
    return f"{int(1000 * share + 1e-6) / 10:.1f}%"
