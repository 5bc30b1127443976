"""Saying where coding gives a model, or its prior, another meaning than its own units would."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pointsmith import Points, kit
from pointsmith_plugins.models._terms import Part, Power, Terms
from pointsmith_plugins.term_names import listing

#: A span is judged on this many points for each column, and on at least the second number.
_POINTS_PER_COLUMN, _LEAST_POINTS = 2, 512
#: A column with less than this share outside a span lies in it.
_SPANNED = 1e-7


def point_out_coding(
    terms: Sequence[Sequence[Part]], columns: Terms, points: Points, has_prior: bool
) -> None:
    """`columns` are those of the `terms`, and perhaps more."""
    powers = [part for term in terms for part in term if isinstance(part, Power) and part.coded]
    if logs := _names([part for part in powers if part.factor.log]):
        kit.caveat(f"The terms in {logs} are coded on the log scale.", warn=False)
    if shifted := _that_change_the_span(terms, columns, points):
        zeros = dict.fromkeys(f"{part.factor.name} = {part.zero:g}" for part in shifted)
        kit.caveat(
            f"The factors are coded, with 0 at {listing(list(zeros))}. The model lacks an "
            "intercept or lower terms, so that changes it. For your own units, write "
            f"I({shifted[0].factor.name}).",
            warn=False,
        )
    if has_prior and (scaled := _names([part for part in powers if not part.is_natural])):
        kit.caveat(f"The prior is for coded terms, not for your own units of {scaled}.", warn=False)


def _names(powers: Sequence[Power]) -> str:
    return listing(list(dict.fromkeys(part.factor.name for part in powers)))


def _that_change_the_span(
    terms: Sequence[Sequence[Part]], columns: Terms, points: Points
) -> list[Power]:
    """Shifting a factor adds to a term the one of next lower degree, which the model must span."""
    known = {frozenset(term) for term in terms}
    missing = [
        (part, lower)
        for term in terms
        for part in term
        if isinstance(part, Power) and part.coded and part.is_shifted
        if frozenset(lower := _lowered(term, part)) not in known
    ]
    if not missing:
        return []
    sample = points[
        kit.sample_rows(len(points), max(_POINTS_PER_COLUMN * len(columns.names), _LEAST_POINTS))
    ]
    rows = columns(sample)
    basis, sizes, _ = np.linalg.svd(
        rows / np.linalg.norm(rows, axis=0).clip(np.finfo(float).tiny), full_matrices=False
    )
    basis, found = basis[:, sizes > _SPANNED**2], dict[int, Power]()
    for part, lower in missing:
        if part.axis not in found:
            own = Terms([lower])(sample)
            if np.linalg.norm(own - basis @ (basis.T @ own)) > _SPANNED * np.linalg.norm(own):
                found[part.axis] = part
    return list(found.values())


def _lowered(term: Sequence[Part], part: Power) -> list[Part]:
    rest = [own for own in term if own != part]
    return [*rest, replace(part, exponent=part.exponent - 1)] if part.exponent > 1 else rest
