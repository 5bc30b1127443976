"""Bounds below the rounding of the kernel matrix, against eigenvalues to 60 digits."""

import mpmath
import numpy as np
import pytest

import pointsmith as ps

SITES = np.linspace(-1, 1, 21)


def exact_tail(count, existing, weights):
    """The sum of the eigenvalues of √w·C·√w past the `count` largest."""

    def gram(xs, ys):
        return mpmath.matrix([[mpmath.exp(-((mpmath.mpf(x) - y) ** 2)) for y in ys] for x in xs])

    with mpmath.workdps(60):
        left = gram(SITES, SITES)
        if existing:
            left -= gram(SITES, existing) * gram(existing, existing) ** -1 * gram(existing, SITES)
        roots = mpmath.diag([mpmath.sqrt(weight) for weight in weights])
        return float(sum(sorted(mpmath.eigsy(roots * left * roots, eigvals_only=True))[:-count]))


@pytest.mark.parametrize("existing", [[], [-0.33, 0.52]])
@pytest.mark.parametrize("importance", [np.ones(21), np.linspace(0.5, 1.5, 21)])
def test_the_bound_on_the_mean_is_the_exact_tail_less_a_margin(existing, importance):
    request = {"kernel": "gaussian", "criterion": "ivar", "selector": "greedy"}
    count = 14 - len(existing)
    design = ps.select(
        count, domain=SITES, existing=existing or None, importance=importance, **request
    )
    exact = exact_tail(count, existing, importance / 21)
    assert exact < 1e-15
    assert 0.9 * exact < design.bound < exact <= design.value
    assert "series" in design.argument


@pytest.mark.filterwarnings("ignore:The kernel's numerical rank")
@pytest.mark.parametrize("kernel", ["gaussian", "tensor(gaussian)", "gaussian + trend"])
def test_the_bound_on_the_largest_is_near_the_best_value(kernel):
    line = {"domain": "interval(1000, 1002, grid=101)", "kernel": kernel}
    design = ps.select(15, selector="greedy", effort=1.1, **line)
    chebyshev = 1001 + np.cos(np.pi * (np.arange(15) + 0.5) / 15)
    assert 0.3 < design.bound / ps.evaluate(chebyshev, **line) < 1
    assert design.bound < 1e-8
