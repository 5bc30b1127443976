"""Two-level designs with orthogonal or nearly orthogonal columns, by construction."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import circulant
from scipy.linalg import hadamard as sylvester

from pointsmith import Matrix, Vector, kit

# The random circulants that are compared, as their total number of entries in first rows.
_CIRCULANT_ENTRIES = 200_000


def hadamard(order: int) -> Matrix | None:
    """H with HHᵀ = order·I and a first column of ones, by Sylvester's or Paley's construction."""
    if order == 1:
        return np.ones((1, 1))
    if order % 4 and order != 2:  # there is no such matrix
        return None
    half = hadamard(order // 2)
    return paley(order) if half is None else np.asarray(np.kron(sylvester(2, float), half))


def paley(order: int) -> Matrix | None:
    """A Hadamard matrix by Paley's constructions alone. Beyond order 8 its aliases are partial."""
    if order % 4:
        return None
    if (skew := _bordered(order - 1)) is not None:
        matrix = skew + np.eye(order)
    elif order // 2 % 4 == 2 and (symmetric := _bordered(order // 2 - 1)) is not None:
        for_zeros = np.array([[1.0, -1.0], [-1.0, -1.0]])
        matrix = np.kron(symmetric, sylvester(2, float)) + np.kron(np.eye(order // 2), for_zeros)
    else:
        return None
    return np.asarray(matrix * matrix[:, :1])


def conference(order: int) -> Matrix | None:
    """C with a diagonal of 0, other entries ±1, and CCᵀ = (order − 1)·I. A skew one doubles."""
    if order == 2:
        return np.array([[0.0, 1.0], [-1.0, 0.0]])
    found = _bordered(order - 1)
    if found is None and order % 8 == 0 and order and (half := conference(order // 2)) is not None:
        unit = np.eye(order // 2)
        return np.block([[half, half + unit], [half - unit, -half]])
    return found


def _bordered(size: int) -> Matrix | None:
    """χ(a − b) over the field of this odd size, with a border. It is skew if size ≡ 3 mod 4."""
    prime = next((p for p in range(2, size + 1) if size % p == 0), 2)
    degree = round(math.log(max(size, 1), prime))
    if prime == 2 or prime**degree != size:
        return None
    places = prime ** np.arange(degree)
    digits = np.arange(size)[:, None] // places % prime
    character = _character(digits, prime)
    matrix = np.ones((size + 1, size + 1))
    matrix[1:, 1:] = character[(digits[:, None] - digits) % prime @ places]
    matrix[0, 0], matrix[1:, 0] = 0.0, character[prime - 1]
    return matrix


def _character(digits: kit.Indices, prime: int) -> Vector:
    """1 at the squares of a field, 0 at 0, and else −1. An element is a polynomial in x.

    The squares are the even powers of x, under a rule for its highest power that makes all differ.
    """
    size, degree = digits.shape
    shifted = np.pad(digits[:, :-1], ((0, 0), (1, 0)))
    for rule in digits[1:]:
        times_x = ((shifted + digits[:, -1:] * rule) % prime @ prime ** np.arange(degree)).tolist()
        character, power = np.zeros(size), 1
        for exponent in range(size - 1):
            character[power], power = (-1) ** exponent, times_x[power]
        if character[1:].all() and power == 1:
            return character
    raise AssertionError("every finite field has a primitive element")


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
