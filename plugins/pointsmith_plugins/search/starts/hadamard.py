"""Two-level designs with orthogonal or nearly orthogonal columns, by construction."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import circulant
from scipy.linalg import hadamard as sylvester

from pointsmith import Matrix

# The random circulants that are compared, as their total number of entries in first rows.
_CIRCULANT_ENTRIES = 200_000


def hadamard(order: int) -> Matrix | None:
    """H with HHᵀ = order·I and a first column of ones, by Sylvester's or Paley's construction."""
    if order == 1:
        return np.ones((1, 1))
    if order % 4 and order != 2:  # there is no such matrix
        return None
    half = hadamard(order // 2)
    if half is not None:
        matrix = np.kron(sylvester(2, float), half)
    elif _is_prime(order - 1):
        matrix = _conference(order - 1) + np.eye(order)
    elif _is_prime(order // 2 - 1) and order // 2 % 4 == 2:
        for_zeros = np.array([[1.0, -1.0], [-1.0, -1.0]])
        conference = _conference(order // 2 - 1)
        matrix = np.kron(conference, sylvester(2, float)) + np.kron(np.eye(order // 2), for_zeros)
    else:
        return None
    return np.asarray(matrix * matrix[:, :1])


def _is_prime(number: int) -> bool:
    return number > 2 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))


def _conference(prime: int) -> Matrix:
    """The circulant of the quadratic character, with a border. It is skew if prime ≡ 3 mod 4."""
    character = -np.ones(prime)
    character[np.arange(prime) ** 2 % prime] = 1.0
    character[0] = 0.0
    matrix = np.ones((prime + 1, prime + 1))
    matrix[0, 0], matrix[1:, 0], matrix[1:, 1:] = 0.0, character[-1], circulant(character)
    return matrix


def two_level_designs(runs: int, factors: int, rng: np.random.Generator) -> Iterator[Matrix]:
    """(runs, factors) of ±1: parts of the nearest Hadamard matrices, and of good circulants.

    Where a matrix is too small, random entries fill it up.
    """
    below = runs - runs % 4
    found = [hadamard(order) for order in range(max(below, 2), runs + 2 * 4, 2)]
    for matrix in [*(each for each in found if each is not None), *_circulants(runs, rng)]:
        design = rng.choice([-1.0, 1.0], (runs, factors))
        part = (matrix * matrix[:, :1])[:runs, 1 : factors + 1]
        design[: part.shape[0], : part.shape[1]] = part
        yield design


def _circulants(order: int, rng: np.random.Generator) -> Iterator[Matrix]:
    """One circulant, and one of two blocks. Their determinants follow from Fourier transforms."""
    rows = rng.choice([-1.0, 1.0], (_CIRCULANT_ENTRIES // order + 1, order))
    yield circulant(rows[_largest_product(np.abs(np.fft.fft(rows)))])
    halves = rows[:, : order - order % 2].reshape(len(rows), 2, -1)
    if halves.size:
        best = halves[_largest_product(np.square(abs(np.fft.fft(halves))).sum(1))]
        first, second = circulant(best[0]), circulant(best[1])
        yield np.block([[first, second], [-second.T, first.T]])


def _largest_product(factors: Matrix) -> int:
    with np.errstate(divide="ignore"):
        return int(np.log(factors).sum(1).argmax())
