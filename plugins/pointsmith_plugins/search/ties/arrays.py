"""Designs by construction, which often tie with a search's best and are far less aliased.

Where each run has its mirror image, a main effect is odd and an interaction of two is even, so
neither can pass for the other. A pair also cancels within whatever block or label it shares.
"""

from collections.abc import Iterator

import numpy as np

from pointsmith import Matrix
from pointsmith_plugins.search.starts.hadamard import hadamard, paley
from pointsmith_plugins.search.starts.mirrored import definitive, folded
from pointsmith_plugins.search.ties.sheet import Sheet

# Beyond this many runs, choosing the columns of an array takes longer than the search did.
_MOST_RUNS = 512


def constructions(sheet: Sheet, settings: Matrix, rng: np.random.Generator) -> Iterator[Matrix]:
    """Settings in which the model's numbers and two-level labels are arranged anew."""
    mirrored = [i for i in sheet.modelled if sheet.columns[i].has_ends]
    if not mirrored or len(settings) > _MOST_RUNS:
        return
    low, high = np.array([sheet.columns[i].levels[[0, -1]] for i in mirrored]).T
    # Neighbours then share the other columns, and become a pair.
    others = np.delete(settings, mirrored, axis=1)
    groups = np.zeros(len(others)) if sheet.counted is None else settings[:, sheet.counted]
    settings = settings[np.lexsort([*others.T, groups * (sheet.counted not in mirrored)])]
    existing = (2 * sheet.existing[:, mirrored] - low - high) / (high - low)
    grouping = sheet.problem.grouping
    held = [mirrored.index(i) for i in (grouping.held if grouping else ()) if i in mirrored]
    for coded in _coded(len(settings), existing, rng):
        if held:  # a group's runs share these settings, and so cannot be pairs
            coded = coded[np.lexsort(coded[:, held].T)]
        built = settings.copy()
        built[:, mirrored] = (low * (1 - coded) + high * (1 + coded)) / 2
        for i in mirrored:
            if (column := sheet.columns[i]).is_discrete:
                built[:, i] = column.levels[abs(built[:, [i]] - column.levels).argmin(1)]
        yield built


def _coded(runs: int, existing: Matrix, rng: np.random.Generator) -> Iterator[Matrix]:
    """On [−1, 1]: mirrored pairs first, and then orthogonal arrays, until the caller has enough."""
    factors = existing.shape[1]

    def filled(rows: Matrix) -> Matrix:
        return np.vstack([rows, rng.choice([-1.0, 1.0], (runs - len(rows), factors))])

    images = _missing_images(existing)
    for first in (images, existing[:0]) if 0 < len(images) <= runs else (existing[:0],):
        if len(pairs := np.vstack([first, folded(runs - len(first), factors)])):
            yield filled(pairs)
    yield from definitive(runs, factors)
    if len(existing) == runs:  # where the model has interactions, one factor alone may fold best
        yield from existing * (1 - 2 * np.eye(factors))[:, None]
    order = runs - runs % 4
    for _ in range(factors if order > factors else 0):
        for matrix in (paley(order), _doubled(order, rng)):
            if matrix is not None:
                yield filled(_clearest(matrix[:, 1:], factors, rng))
        if 0 < len(pairs := folded(runs, factors)) < runs:  # the spare runs are drawn again
            yield filled(pairs)


def _missing_images(runs: Matrix) -> Matrix:
    """The fold-over: the mirror images that these runs do not have among themselves."""
    missing: list[tuple[float, ...]] = []
    for run in runs.round(9):
        if tuple(run) in missing:
            missing.remove(tuple(run))
        elif run.any():
            missing.append(tuple(-run))
    return np.array(missing).reshape(-1, runs.shape[1])


def _doubled(order: int, rng: np.random.Generator) -> Matrix | None:
    """A Hadamard matrix [A B; A −B]. Shuffling B turns whole aliases into partial ones."""
    half = hadamard(order // 2)
    if half is None:
        return None
    other = rng.permutation(half)
    return np.block([[half, other], [half, -other]])


def _clearest(array: Matrix, count: int, rng: np.random.Generator) -> Matrix:
    """Columns taken in turn, each the least like the products of two earlier ones."""
    array = rng.permutation(array, axis=1)
    worst, total, taken = np.zeros(array.shape[1]), np.zeros(array.shape[1]), list[int]()
    for _ in range(count):
        best = int(np.lexsort((total, worst))[0])
        aliases = abs((array[:, taken] * array[:, [best]]).T @ array)
        worst = np.maximum(worst, aliases.max(0, initial=worst[best]))
        total += np.square(aliases).sum(0)
        worst[best] = np.inf
        taken.append(best)
    return array[:, taken]


def dealt(sheet: Sheet, settings: Matrix, rng: np.random.Generator) -> Matrix:
    """The levels of each left-out column, dealt out like cards among runs that are alike."""
    settings, done = settings.copy(), list(sheet.modelled)
    for i in sheet.left_out:
        levels = sheet.columns[i].levels
        cards = np.sort(settings[:, i] if i == sheet.counted else np.resize(levels, len(settings)))
        rounds = np.arange(len(cards)) - np.searchsorted(cards, cards)
        order = np.lexsort(settings[:, done[::-1]].T)
        settings[order, i] = cards[np.lexsort((rng.random(len(cards)), rounds))]
        done.append(i)
    return settings
