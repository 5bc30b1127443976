"""Reading a factor whose levels are groups of runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from pointsmith import CapabilityError, InputError, kit

# Each group has a place in the search's tables. Labels have a coordinate each, so they are fewer.
_MOST_GROUPS, _MOST_LABELS = 2000, 500
# Beyond this ratio, rounding swamps what the groups' means say.
_LARGEST_RATIO = 1e8
_FORM = "{'groups': 10, 'ratio': 1, 'holds': ['temp']}"


def read_groups(name: str, given: Mapping[str, object]) -> kit.Factor:
    """`groups` is a count, which numbers them from 1, or their labels. The ratio defaults to 1."""
    if unknown := sorted(map(str, set(given) - {"groups", "ratio", "holds"})):
        raise InputError(f"{name}: expected {_FORM}, found the key {kit.brief(unknown[0])}.")
    ratio, holds = _ratio(name, given.get("ratio", 1.0)), given.get("holds", ())
    holds = [holds] if isinstance(holds, str) else holds
    if not isinstance(holds, Sequence) or not all(isinstance(own, str) for own in holds):
        raise InputError(f"{name}: holds lists the names of factors, found {kit.brief(holds)}.")
    if holds and ratio == "fixed":
        raise InputError(
            f"{name}: fixed effects of the groups would hide the effect of "
            f"{kit.brief(holds[0])}, which each holds at one setting. Give a ratio, such as 1."
        )
    return replace(_levels(name, given["groups"]), ratio=ratio, holds=tuple(dict.fromkeys(holds)))


def _ratio(name: str, given: object) -> float | Literal["fixed"]:
    if not isinstance(given, str):
        ratio = kit.number(f"{name}: ratio", given, least=0)
        if ratio <= _LARGEST_RATIO:
            return ratio
    elif given == "fixed":
        return "fixed"
    raise InputError(
        f"{name}: expected a ratio from 0 to {_LARGEST_RATIO:g}, or 'fixed', found "
        f"{kit.brief(given)}."
    )


def _levels(name: str, groups: object) -> kit.Factor:
    if isinstance(groups, str) or not isinstance(groups, Sequence):
        count = kit.whole(f"{name}: groups", groups, least=2, most=_MOST_GROUPS)
        return kit.Factor(name, 1.0, float(count), levels=tuple(map(float, range(1, count + 1))))
    labels = [str(label).strip() for label in groups]
    if not (2 <= len(set(labels)) == len(labels) <= _MOST_LABELS and all(labels)):
        raise InputError(
            f"{name}: groups is a count, or 2 to {_MOST_LABELS} different labels, found "
            f"{kit.brief(groups)}."
        )
    return kit.Factor.category(name, labels)


def check_groups(factors: Sequence[kit.Factor]) -> None:
    """One factor at most is groups, and it holds only other factors."""
    groupings = [factor for factor in factors if factor.is_grouping]
    settings = [factor.name for factor in factors if not factor.is_grouping]
    if len(groupings) > 1:
        raise CapabilityError(
            f"only one factor may be groups, and {kit.brief(groupings[0].name)} and "
            f"{kit.brief(groupings[1].name)} both are. Make one a category of the model, with "
            "quotas for its counts."
        )
    for grouping in groupings:
        if not settings:
            raise InputError(f"{grouping.name}: groups need a factor to set. Add one.")
        if unknown := [name for name in grouping.holds if name not in settings]:
            raise InputError(
                f"{grouping.name}: holds names {kit.brief(unknown[0])}, which is none of the "
                f"other factors: {kit.brief(settings)}."
            )
