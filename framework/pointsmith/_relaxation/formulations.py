"""A-, D-, E- and G-optimality as cone programs. A primal's first variables are the weights."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pointsmith._relaxation.cones import Affine, Builder, ConeProgram, DualProgram, stack
from pointsmith._types import Array, Indices, Matrix, Vector


@dataclass(frozen=True)
class Whitened:
    """A relaxation in axes where M starts near I, which keeps a program well scaled."""

    atoms: Array
    #: Independent rows whose Gram matrix is M₀.
    base: Matrix
    #: A root of W, scaled to norm 1.
    weight_root: Matrix
    #: The new axes, in terms of the old.
    axes: Matrix
    #: Admissible weights, whose sum is the total.
    weights: Vector
    lower: Vector
    upper: Vector


def _admissible_weights(builder: Builder, task: Whitened) -> Affine:
    """The first block of variables, held to the bounds and the total."""
    weights = builder.variables[0]
    builder.zero.append(weights.sum() - float(task.weights.sum()))
    builder.between(weights, task.lower, task.upper)
    return weights


def _site_cones(task: Whitened, shares: int, extra: int) -> tuple[Builder, Affine]:
    """What A and D share: a program in the variables w, Z, t and `extra` more; and Σ AᵢᵀZᵢ.

    The columns of each Zᵢ fall into `shares` groups, and group j has ‖Zᵢⱼ‖² ≤ tᵢⱼwᵢ. M₀ is one
    more site, with its weight at 1.
    """
    count, depth, size = task.atoms.shape
    rows = np.vstack([task.atoms.reshape(-1, size), task.base])
    has_base = len(task.base) > 0
    sites = count + 1 if has_base else count
    builder = Builder(count, len(rows) * size, sites * shares, extra)
    weights = _admissible_weights(builder, task)
    _, z, t, _ = builder.variables
    entry = np.arange(len(z)).reshape(len(rows), size)
    by_site = entry[: count * depth].reshape(count, depth, size).swapaxes(1, 2)
    builder.rotated(t[: count * shares], weights[np.arange(count).repeat(shares)], z[by_site])
    if has_base:
        of_base = entry[count * depth :].T
        builder.rotated(t[count * shares :], z.constant(np.ones(shares)), z[of_base])
    return builder, z.mapped(sparse.kron(rows.T, sparse.eye_array(size)))


def trace(task: Whitened) -> ConeProgram:
    """A-optimality: minimise Σ tᵢ, where Σ AᵢᵀZᵢ is a root of W and ‖Zᵢ‖² ≤ tᵢwᵢ."""
    builder, product = _site_cones(task, shares=1, extra=0)
    _, _, t, _ = builder.variables
    builder.zero.append(product - task.weight_root.T.ravel())
    return builder.minimise(t.sum())


def determinant(task: Whitened) -> ConeProgram:
    """D-optimality in Sagnol and Harman's form, which the kernel paper numbers (4.40).

    Maximise the geometric mean of diag J, where J = Σ AᵢᵀZᵢ is lower triangular,
    ‖Zᵢeⱼ‖² ≤ tᵢⱼwᵢ and Σᵢ tᵢⱼ ≤ Jⱼⱼ. The mean is the root of a binary tree of cones.
    """
    size = task.atoms.shape[2]
    leaves = max(1 << (size - 1).bit_length(), 2)  # the next power of two
    builder, product = _site_cones(task, shares=size, extra=leaves - 1)
    _, _, t, tree = builder.variables
    a, b = np.triu_indices(size, 1)
    builder.zero.append(product[a * size + b])
    diagonal = product[:: size + 1]
    sites = len(t) // size
    used = t.mapped(sparse.kron(np.ones((1, sites)), sparse.eye_array(size)))
    builder.nonnegative.append(diagonal - used)
    # Node i of the tree has the children 2i and 2i + 1. Leaves past `size` repeat the root, which
    # covers the paper's cases for even and for odd n alike.
    nodes = stack(tree, diagonal, tree[np.zeros(leaves - size, int)])
    builder.rotated(nodes[1::2], nodes[2::2], tree)
    return builder.minimise(tree[:1] * -1.0)


def _flat_grams(task: Whitened) -> tuple[Matrix, Vector, Vector]:
    """Each AᵢᵀAᵢ, M₀ and W, with the entries of a matrix in one row."""
    grams = (task.atoms.swapaxes(1, 2) @ task.atoms).reshape(len(task.atoms), -1)
    fixed = (task.base.T @ task.base).ravel()
    metric = (task.weight_root.T @ task.weight_root).ravel()
    return grams, fixed, metric


def least_eigenvalue(task: Whitened) -> ConeProgram:
    """E-optimality: maximise t with M(w) ⪰ tW."""
    grams, fixed, metric = _flat_grams(task)
    builder = Builder(len(grams), 1)
    weights = _admissible_weights(builder, task)
    level = builder.variables[1]
    builder.semidefinite.append(weights.mapped(grams.T) - level.mapped(metric[:, None]) + fixed)
    return builder.minimise(level * -1.0)


def least_eigenvalue_dual(task: Whitened) -> DualProgram:
    """The dual of `least_eigenvalue`, whose certificate is Z in the original axes.

    It minimises ⟨Z, M(lower)⟩ + ν·(total − Σlower) + Σ (upper − lower)·s over Z ⪰ 0, ⟨Z, W⟩ = 1,
    s ≥ 0 and ν + sᵢ ≥ ⟨Z, AᵢᵀAᵢ⟩.
    """
    _, _, metric = _flat_grams(task)
    count, _, size = task.atoms.shape
    slot = _symmetric(size)
    builder = Builder(slot.max() + 1, 1, count)
    matrix = builder.variables[0][slot]
    builder.zero.append(matrix.mapped(metric[None]) - 1.0)
    builder.semidefinite.append(matrix)
    cost = _most_information(builder, task, matrix)
    return builder.minimise(cost), lambda x: task.axes @ x[slot] @ task.axes.T


def _symmetric(size: int) -> Indices:
    """The variable of each entry of a symmetric matrix, in which two entries share one."""
    a, b = np.triu_indices(size)
    slot = np.zeros((size, size), np.intp)
    slot[a, b] = slot[b, a] = np.arange(len(a))
    return slot


def _most_information(builder: Builder, task: Whitened, matrix: Affine) -> Affine:
    """What is at least ⟨Z, M(w)⟩ for all admissible w. The last two blocks are ν and s."""
    grams, fixed, _ = _flat_grams(task)
    price, excess = builder.variables[-2:]
    builder.nonnegative.append(excess)
    builder.nonnegative.append(price[np.zeros(len(grams), int)] + excess - matrix.mapped(grams))
    cost = matrix.mapped((fixed + task.lower @ grams)[None])
    cost += price * float((task.weights - task.lower).sum())
    return cost + excess.mapped((task.upper - task.lower)[None])


def _target_grams(task: Whitened) -> Matrix:
    """Each ggᵀ in one row, scaled so that the longest g has length 1."""
    rows = task.weight_root / np.linalg.norm(task.weight_root, axis=1).max()
    return np.asarray((rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1))


def _in_blocks(first: Affine, corner: Affine, second: Affine) -> Affine:
    """The entries of [[first, corner], [cornerᵀ, second]], from those of its square blocks."""
    size = round(len(first) ** 0.5)
    a, b, c = np.arange(3 * size**2).reshape(3, size, size)
    return stack(first, corner, second)[np.block([[a, b], [b.T, c]])]


def largest_variance(task: Whitened) -> ConeProgram:
    """G-optimality: minimise t with gᵀXg ≤ t for each g, and [[M(w), I], [I, X]] ⪰ 0."""
    grams, fixed, _ = _flat_grams(task)
    targets, size = _target_grams(task), task.atoms.shape[2]
    slot = _symmetric(size)
    builder = Builder(len(grams), slot.max() + 1, 1)
    weights = _admissible_weights(builder, task)
    _, entries, level = builder.variables
    inverse = entries[slot]
    builder.nonnegative.append(level[np.zeros(len(targets), int)] - inverse.mapped(targets))
    matrix = weights.mapped(grams.T) + fixed
    builder.semidefinite.append(_in_blocks(matrix, level.constant(np.eye(size)), inverse))
    return builder.minimise(level)


def largest_variance_dual(task: Whitened) -> DualProgram:
    """The dual of `largest_variance`, whose certificate is the shares λ of the rows g.

    It minimises 2·tr B + max over w of ⟨Z, M(w)⟩, with [[Z, B], [Bᵀ, Σ λggᵀ]] ⪰ 0, λ ≥ 0, Σλ = 1.
    """
    targets, (count, _, size) = _target_grams(task), task.atoms.shape
    slot = _symmetric(size)
    builder = Builder(len(targets), slot.max() + 1, size**2, 1, count)
    shares, entries, corner, _, _ = builder.variables
    builder.zero.append(shares.sum() - 1.0)
    builder.nonnegative.append(shares)
    builder.semidefinite.append(_in_blocks(entries[slot], corner, shares.mapped(targets.T)))
    cost = _most_information(builder, task, entries[slot]) + corner[:: size + 1].sum() * 2.0
    return builder.minimise(cost), lambda x: x[: len(targets)]
