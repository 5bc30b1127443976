"""Methods that a user could write in an hour with NumPy and SciPy: the rivals in `trials.py`."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist


def interchange(towns, people, n, spacing, rng, kicks=120):
    """A p-median by best swaps that keep the spacing, restarted from the best less three depots."""
    distance = cdist(towns, towns)
    too_near, cost = distance < spacing, (people[:, None] * distance).astype(np.float32)
    everyone = np.arange(len(towns))

    def fill(depots):
        for _ in range(1000 * n):
            chance = ~too_near[depots].any(0) * (cost[:, depots].min(1) if depots else people)
            if not chance.any():  # the depots leave no room for another
                depots.pop(rng.integers(len(depots)))
                continue
            depots.append(rng.choice(everyone, p=chance / chance.sum(dtype=float)))
            if len(depots) == n:
                return depots
        raise RuntimeError(f"No {n} towns were found that lie {spacing:.3g} apart.")

    def improve(depots):
        while True:
            paid = cost[:, depots]
            first, second = np.partition(paid, 1, axis=1)[:, :2].T
            served = sparse.csr_array(
                (np.ones_like(first), (paid.argmin(1), everyone)), paid.T.shape
            )
            kept = np.minimum(cost, first[:, None])
            totals = kept.sum(0) + served @ (np.minimum(cost, second[:, None]) - kept)
            totals[too_near[depots].sum(0) > too_near[depots]] = np.inf
            slot, town = np.unravel_index(totals.argmin(), totals.shape)
            if totals[slot, town] > first.sum() * (1 - 1e-5):
                return first.sum(), depots
            depots[slot] = town

    best = improve(fill([]))
    for _ in range(kicks):
        best = min(best, improve(fill(list(rng.permutation(best[1])[3:]))))
    return np.array(best[1])


def shrinking_cover(sites, targets, owners, quota, n, rng, steps=3000):
    """A small covering radius with quotas, by swaps that cover a target beyond the best radius.

    A target weighs more for each step that it stays uncovered.
    """
    distance, owners = cdist(sites, targets), np.unique(owners, return_inverse=True)[1]
    groups = owners.max() + 1
    pools = [list(rng.permutation(np.flatnonzero(owners == group))) for group in range(groups)]
    chosen = np.array([pools[slot % groups].pop() for slot in range(n)])
    weights, moved = np.ones(len(targets)), np.full(len(sites), -9)
    covers = np.ones(distance.shape, bool)
    for step in range(steps):
        if covers[chosen].any(0).all():
            best, covers = chosen.copy(), distance < distance[chosen].min(0).max()
        counts = covers[chosen].sum(0)
        missed, once = np.flatnonzero(counts == 0), np.flatnonzero(counts == 1)
        offers = np.setdiff1d(np.flatnonzero(covers[:, rng.choice(missed)]), chosen)
        if not len(offers):
            break
        gains = covers[offers][:, missed] @ weights[missed]
        losses = ~covers[offers][:, once] @ (covers[chosen][:, once] * weights[once]).T
        held, new, old = np.bincount(owners[chosen]), owners[offers, None], owners[chosen]
        allowed = (new == old) | (held[new] < quota[1]) & (held[old] > quota[0])
        is_recent = (moved[offers, None] > step - 3) | (moved[chosen] > step - 2)
        worth = np.where(allowed, gains[:, None] - losses - 1e9 * is_recent, -np.inf)
        offer, slot = np.unravel_index(worth.argmax(), worth.shape)
        moved[[chosen[slot], offers[offer]]], chosen[slot] = step, offers[offer]
        weights[missed] += 1
    return best


def fedorov(terms, n, rng, kicks=20):
    """I-optimal rows: each run in turn gives way to the best row. A kick redraws four runs."""
    # On orthonormal columns the mean variance is the trace of the inverse information.
    rows = np.linalg.qr(terms)[0] * len(terms) ** 0.5

    def improve(runs):
        settled, slot = 0, 0
        while settled < n:
            others = np.delete(runs, slot)
            inverse = np.linalg.inv(rows[others].T @ rows[others] + 1e-6 * np.eye(rows.shape[1]))
            solved = rows @ inverse
            gains = np.einsum("ij,ij->i", solved, solved) / (
                1 + np.einsum("ij,ij->i", solved, rows)
            )
            gains[others] = 0
            settled = settled + 1 if gains.argmax() == runs[slot] else 1
            runs[slot], slot = gains.argmax(), (slot + 1) % n
        return np.trace(inverse) - gains.max(), list(runs)

    best = improve(rng.choice(len(rows), n, replace=False))
    for _ in range(kicks):
        fresh = rng.choice(np.setdiff1d(np.arange(len(rows)), best[1]), 4, replace=False)
        best = min(best, improve(np.r_[rng.permutation(best[1])[4:], fresh]))
    return np.array(best[1])


def level_variances(covariance, noise, n, rng, kicks=20):
    """Readings with a small largest variance, by exchange on the variances' 64-norm.

    A reading may move to a site that is like its own, or to one of the least certain.
    """
    alike = np.argsort(-covariance / covariance.diagonal() ** 0.5, axis=1)[:, :20]
    best, least = None, np.inf

    def improve(sites):
        nonlocal best, least
        settled, slot = 0, 0
        while settled < n:
            others = np.delete(sites, slot)
            seen = covariance[others]
            weights = np.linalg.inv(seen[:, others] + noise * np.eye(n - 1)) @ seen
            left = covariance.diagonal() - (weights * seen).sum(0)
            moves = np.setdiff1d(
                np.r_[sites[slot], alike[sites[slot]], left.argsort()[-10:]], others
            )
            cross = covariance[moves] - weights[:, moves].T @ seen
            after = left - cross**2 / (left[moves, None] + noise)
            worst = after.max(1)
            if worst.min() < least:
                best, least = np.r_[others, moves[worst.argmin()]], worst.min()
            for _ in range(6):
                after *= after
            norms = after.sum(1)
            settled = settled + 1 if moves[norms.argmin()] == sites[slot] else 1
            sites[slot], slot = moves[norms.argmin()], (slot + 1) % n
        return norms.min(), list(sites)

    everywhere = np.arange(len(covariance))
    smoothest = improve(rng.choice(everywhere, n, replace=False))
    for _ in range(kicks):
        fresh = rng.choice(np.setdiff1d(everywhere, smoothest[1]), 2, replace=False)
        smoothest = min(smoothest, improve(np.r_[rng.permutation(smoothest[1])[2:], fresh]))
    return best


def depths(corners, points):
    """The distance from each point to a polygon's outline, negative outside, and its gradient."""
    edges, offsets = np.roll(corners, -1, axis=0) - corners, points[:, None] - corners
    along = np.clip((offsets * edges).sum(2) / (edges**2).sum(1), 0, 1)
    away = offsets - along[..., None] * edges
    nearest = (away**2).sum(2).argmin(1)
    away = away[np.arange(len(points)), nearest]
    height = offsets[..., 1] / edges[:, 1]
    crossings = (height >= 0) & (height < 1) & (offsets[..., 0] < height * edges[:, 0])
    depth = np.hypot(*away.T) * np.where(crossings.sum(1) % 2, 1, -1)
    inward = edges[nearest, ::-1] * [-1, 1] / np.hypot(*edges[nearest].T)[:, None]
    on_outline = np.abs(depth[:, None]) < 1e-12
    return depth, np.where(on_outline, inward, away / np.where(on_outline, 1, depth[:, None]))


def hop_and_push(corners, n, rng, hops=60):
    """Maximin in an anticlockwise polygon, by basin hopping on the overlaps of soft disks.

    A hop moves one point to a gap. The disks' diameter is a variable, which a pressure inflates.
    """
    spots = rng.uniform(corners.min(0), corners.max(0), (4000, 2))
    spots = np.vstack([corners, spots[depths(corners, spots)[0] > 0]])

    def energy(state, pressure):
        points, diameter = state[:-1].reshape(n, 2), state[-1]
        apart = cdist(points, points) + 1e9 * np.eye(n) + 1e-12
        overlap = np.maximum(diameter - apart, 0)
        depth, inward = depths(corners, points)
        outside, push = np.minimum(depth, 0), overlap / apart
        slope = push @ points - push.sum(1)[:, None] * points + 2 * outside[:, None] * inward
        value = (overlap**2).sum() / 4 + (outside**2).sum() - pressure * diameter
        return value / pressure, np.r_[slope.ravel(), overlap.sum() / 2 - pressure] / pressure

    def settle(state, pressure, steps):
        found = minimize(energy, state, pressure, "L-BFGS-B", True, options={"maxiter": steps})
        return found.fun, found.x

    def harden(state):
        for pressure in (1e-2, 1e-3, 1e-4):
            state = settle(state, pressure, 300)[1]
        points = state[:-1].reshape(n, 2)
        depth, inward = depths(corners, points)
        return points - np.minimum(depth, 0)[:, None] * inward

    records = [settle(np.r_[rng.permutation(spots)[:n].ravel(), 0.1], 0.1, 200)]
    for _ in range(hops):
        state = records[-1][1].copy()
        points = state[:-1].reshape(n, 2)
        points[rng.integers(n)] = spots[rng.choice(cdist(spots, points).min(1).argsort()[-100:])]
        if (found := settle(state, 0.1, 60))[0] < records[-1][0] - 1e-5:
            records.append(found)
    return max((harden(state) for _, state in records[-3:]), key=lambda x: pdist(x).min())
