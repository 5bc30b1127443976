"""A scorer's changes and losses against the criterion's definition, along random moves.

The functions run as plain Python here. test_annealing.py runs them compiled.
"""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import pointsmith as ps
from pointsmith_plugins.criteria.kernel import ivar, variance_replacements
from support import MATERN, cloud, matern, problem_of, variance

SITES = cloud(150, seed=2)


def assert_follows(problem, smooth, scale=lambda state: 1.0, moves=12, sharpness=32.0):
    """Changes are those of `smooth(points)`, and the losses rank designs as the criterion does."""
    scorer = problem.scorer()
    scorer.sharpness = sharpness
    rng, candidates = np.random.default_rng(0), problem.candidates
    chosen = rng.choice(len(candidates), problem.n, replace=False)
    state = scorer.state(chosen.copy())
    losses, running = [], 0.0
    for _ in range(moves):
        own = scorer.summarise(state, chosen) if "summarise" in scorer.capabilities() else running
        points = problem.with_existing(candidates[chosen])
        losses.append((problem.criterion.loss(problem, points), own))
        slot = int(rng.integers(problem.n))
        options = rng.choice(np.setdiff1d(range(len(candidates)), chosen), 3, replace=False)
        changes = np.empty(3)
        scorer.score(state, chosen, slot, options, changes)
        for option, change in zip(options, changes, strict=True):
            moved = points.copy()
            moved[len(problem.existing) + slot] = candidates[option]
            expected = (smooth(moved) - smooth(points)) * scale(state)
            assert change == pytest.approx(expected, rel=1e-5, abs=1e-7)
        scorer.move(state, chosen, slot, options[0])
        chosen[slot], running = options[0], running + changes[0]
    for (true, own), (other_true, other_own) in itertools.pairwise(losses):
        if abs(true - other_true) > 0.01 * abs(true):
            assert (true < other_true) == (own < other_own)


def log_norm(values, power):
    return np.log((values**power).sum()) / power


@pytest.mark.parametrize("existing", [None, cloud(3, seed=5)], ids=["alone", "beside"])
class TestEachFamily:
    @pytest.mark.parametrize(("name", "power"), [("power", 32), ("ivar", 1)])
    def test_kernel_variance(self, name, power, existing, monkeypatch):
        monkeypatch.setattr(variance_replacements, "_FELT", 0.0)  # leave no block out
        monkeypatch.setattr(variance_replacements, "_UNFELT", 0.0)
        monkeypatch.setattr(variance_replacements, "_LEAST_FOR_SINGLE", 2.0)
        monkeypatch.setattr(ivar, "keeps_digits", lambda *_: False)  # test_readings.py has the rest
        problem = problem_of(6, domain=SITES, kernel=MATERN, criterion=name, existing=existing)
        assert_follows(problem, lambda x: log_norm(variance(matern, x, SITES), power))

    def test_kernel_determinant(self, existing):
        problem = problem_of(6, domain=SITES, kernel=MATERN, criterion="fekete", existing=existing)
        assert_follows(problem, lambda x: -np.linalg.slogdet(matern(x, x))[1])

    def test_dispersion(self, existing):
        nodes = cloud(300, seed=7)
        criterion = ps.create("criterion", "dispersion", nodes=nodes)
        problem = problem_of(6, domain=SITES, criterion=criterion, existing=existing)
        assert_follows(problem, lambda x: np.log((1 / (cdist(nodes, x) ** -10).sum(1)).sum()) / 10)

    def test_covering(self, existing):
        problem = problem_of(9, domain=SITES, existing=existing)
        assert_follows(problem, lambda x: log_norm(cdist(SITES, x).min(1) ** 2, 16))

    @pytest.mark.parametrize("name", ["power", "ivar", "minimax", "mean-distance", "dispersion"])
    def test_weighted_targets(self, name, existing, monkeypatch):
        monkeypatch.setattr(variance_replacements, "_FELT", 0.0)
        monkeypatch.setattr(variance_replacements, "_UNFELT", 0.0)
        monkeypatch.setattr(variance_replacements, "_LEAST_FOR_SINGLE", 2.0)
        monkeypatch.setattr(ivar, "keeps_digits", lambda *_: False)  # test_readings.py has the rest
        nodes, w = cloud(40, seed=7), np.linspace(0.5, 3, 40)
        smooth = {
            "power": lambda x: log_norm(w**2 * variance(matern, x, nodes), 32),
            "ivar": lambda x: np.log(w @ variance(matern, x, nodes)),
            "minimax": lambda x: log_norm((w * cdist(nodes, x).min(1)) ** 2, 16),
            "mean-distance": lambda x: np.log(w @ cdist(nodes, x).min(1) ** 2),
            "dispersion": lambda x: np.log(w @ (1 / (cdist(nodes, x) ** -10).sum(1))) / 10,
        }
        request = {"targets": nodes, "importance": w, "kernel": MATERN, "existing": existing}
        assert_follows(
            problem_of(6, domain=SITES, criterion=name, **request), smooth[name], moves=5
        )

    @pytest.mark.parametrize("s", [0, 1, 2, 3])
    def test_energy(self, s, existing):
        problem = problem_of(6, domain=SITES, criterion=f"energy({s})", existing=existing)
        energy = (lambda x: (pdist(x) ** -s).sum()) if s else lambda x: -2 * np.log(pdist(x)).sum()
        assert_follows(problem, energy, lambda state: state.unit ** (s / 2))

    def test_smallest_distance(self, existing):
        problem = problem_of(4, domain=SITES, criterion="maximin", existing=existing)
        scorer, chosen, rng = problem.scorer(), np.arange(4), np.random.default_rng(0)
        scorer.sharpness = 16.0
        state, changes = scorer.state(chosen.copy()), np.empty(1)
        for option in range(4, 40):
            slot = int(rng.integers(4))
            others = problem.with_existing(SITES[np.delete(chosen, slot)])
            before, after = cdist(SITES[[chosen[slot], option]], others) ** -2
            scorer.score(state, chosen, slot, np.array([option]), changes)
            assert changes[0] == pytest.approx(log_norm(after, 8) - log_norm(before, 8))
            scorer.move(state, chosen, slot, option)
            chosen[slot] = option
            gaps = np.sort(cdist(SITES[chosen], problem.with_existing(SITES[chosen])))[:, 1]
            assert -scorer.summarise(state, chosen) == pytest.approx(gaps.min() ** 2)
