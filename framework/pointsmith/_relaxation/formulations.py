"""The relaxation as cone programs. In each, the first variables are the weights or their step."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pointsmith._relaxation.cones import Affine, Builder, ConeProgram, stack
from pointsmith._relaxation.optimality import Optimality
from pointsmith._relaxation.sequential import Step
from pointsmith._relaxation.working_set import Subproblem
from pointsmith._types import Array, Matrix, Vector


def newton_step(step: Step, unit: float) -> ConeProgram:
    """min g·d + t with ‖Bᵀd‖² ≤ 2t: a Newton step with one cone, in the variables d/unit.

    The objective is divided by the gap, so that a backend's tolerance stays a relative one.
    """
    builder = Builder(len(step.weights), 1)
    move, excess = builder.variables
    builder.zero.append(move.sum())
    builder.between(move, (step.lower - step.weights) / unit, (step.upper - step.weights) / unit)
    root = step.curvature.root().T * unit / np.sqrt(step.gap)
    builder.rotated(excess, excess.constant(2.0), move.mapped(root))
    inside = np.minimum(step.weights - step.lower, step.upper - step.weights) + 1e-12
    gradient = step.gradient - np.average(step.gradient, weights=inside)  # Σd = 0
    return builder.minimise(move.mapped(gradient[None] * unit / step.gap) + excess)


def _whitened(task: Subproblem) -> tuple[Array, Matrix, Matrix, Matrix]:
    """The atoms, the rows of M₀ and the root of W in axes where M starts near I; and those axes."""
    objective = task.objective
    assert isinstance(objective, Optimality)
    even = (task.weights + task.weights.mean()) / 2
    matrix = objective.base + np.einsum(
        "i,ira,irb->ab", even, task.atoms, task.atoms, optimize=True
    )
    whiten = np.linalg.inv(np.linalg.cholesky(matrix)).T
    values, vectors = np.linalg.eigh(whiten.T @ objective.base @ whiten)
    base = (vectors * np.sqrt(values.clip(0))).T[values > 1e-14]
    root = objective.information.weight_root @ whiten
    return task.atoms @ whiten, base, root / np.linalg.norm(root, 2), whiten


def _weights(builder: Builder, task: Subproblem) -> Affine:
    weights = builder.variables[0]
    builder.zero.append(weights.sum() - float(task.weights.sum()))
    builder.between(weights, task.lower, task.upper)
    return weights


def direct(task: Subproblem) -> ConeProgram:
    """A- or D-optimality as one second-order cone program. M₀ is a site with its weight at 1.

    D is Sagnol and Harman's form, which the kernel paper numbers (4.40): maximise the geometric
    mean of diag J, where J = Σ AᵢᵀZᵢ is lower triangular, ‖Zᵢeⱼ‖² ≤ tᵢⱼwᵢ and Σᵢ tᵢⱼ ≤ Jⱼⱼ.
    A minimises Σ tᵢ, where Σ AᵢᵀZᵢ is a root of W and ‖Zᵢ‖² ≤ tᵢwᵢ.
    """
    assert isinstance(task.objective, Optimality)
    atoms, base, root, _ = _whitened(task)
    (count, depth, size), determinant = atoms.shape, task.objective.letter == "D"
    rows = np.vstack([atoms.reshape(-1, size), base])
    sites, shares = count + bool(len(base)), size if determinant else 1
    leaves = max(1 << (size - 1).bit_length(), 2)
    builder = Builder(count, len(rows) * size, sites * shares, (leaves - 1) * determinant)
    weights, (_, z, t, tree) = _weights(builder, task), builder.variables
    entry = np.arange(len(z)).reshape(len(rows), size)
    own = entry[: count * depth].reshape(count, depth, size).swapaxes(1, 2)
    builder.rotated(t[: count * shares], weights[np.arange(count).repeat(shares)], z[own])
    if len(base):
        builder.rotated(
            t[count * shares :], z.constant(np.ones(shares)), z[entry[count * depth :].T]
        )
    product = z.mapped(sparse.kron(rows.T, sparse.eye_array(size)))
    if not determinant:
        builder.zero.append(product - root.T.ravel())
        return builder.minimise(t.sum())
    above = np.triu_indices(size, 1)
    diagonal = product[:: size + 1]
    builder.zero.append(product[above[0] * size + above[1]])
    used = t.mapped(sparse.kron(np.ones((1, sites)), sparse.eye_array(size)))
    builder.nonnegative.append(diagonal - used)
    # Node i of the tree has the children 2i and 2i + 1. Leaves past `size` repeat the root, which
    # covers the paper's cases for even and for odd n alike.
    nodes = stack(tree, diagonal, tree[np.zeros(leaves - size, int)])
    builder.rotated(nodes[1::2], nodes[2::2], tree)
    return builder.minimise(tree[:1] * -1.0)


def least_eigenvalue(
    task: Subproblem,
) -> tuple[ConeProgram, ConeProgram, Callable[[Vector], Matrix]]:
    """E-optimality: max t with M(w) ⪰ tW; its dual; and the map from the dual's x to its matrix.

    The dual is a program of its own so that a backend need not report multipliers. It minimises
    ⟨Z, M(lower)⟩ + ν·(total − Σlower) + Σ (upper − lower)·s over Z ⪰ 0, ⟨Z, W⟩ = 1, s ≥ 0 and
    ν + sᵢ ≥ ⟨Z, AᵢᵀAᵢ⟩.
    """
    atoms, base, root, axes = _whitened(task)
    count, _, size = atoms.shape
    grams = (atoms.swapaxes(1, 2) @ atoms).reshape(count, -1)
    fixed, metric = (base.T @ base).ravel(), (root.T @ root).ravel()
    primal = Builder(count, 1)
    weights, level = _weights(primal, task), primal.variables[1]
    primal.semidefinite.append(weights.mapped(grams.T) - level.mapped(metric[:, None]) + fixed)

    a, b = np.triu_indices(size)
    slot = np.zeros((size, size), int)
    slot[a, b] = slot[b, a] = np.arange(len(a))
    dual = Builder(len(a), 1, count)
    entries, price, excess = dual.variables
    matrix = entries[slot]
    dual.zero.append(matrix.mapped(metric[None]) - 1.0)
    dual.nonnegative += [excess, price[np.zeros(count, int)] + excess - matrix.mapped(grams)]
    dual.semidefinite.append(matrix)
    cost = matrix.mapped((fixed + task.lower @ grams)[None])
    cost += price * float((task.weights - task.lower).sum())
    cost += excess.mapped((task.upper - task.lower)[None])
    return primal.minimise(level * -1.0), dual.minimise(cost), lambda x: axes @ x[slot] @ axes.T
