"""Surrogates of engineering models by `fit`, beside SMT's kriging on the same runs."""

import warnings
from functools import partial

import numpy as np
from harness import Row, benchmark, measure
from scipy.stats import qmc

import pointsmith as ps


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    """The flow of water through a borehole."""
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def otl(b1, b2, rf, c1, c2, beta):
    """The midpoint voltage of a push-pull circuit without an output transformer."""
    gain = beta * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / c1) / (gain + rf)


#: Each model's runs, and the lower and upper ends of its inputs, in their own units.
MODELS = {
    borehole: (
        80,
        [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855],
        [0.15, 50000, 115600, 1110, 116, 820, 1680, 12045],
    ),
    otl: (60, [50, 25, 0.5, 1.2, 0.25, 50], [150, 70, 3, 2.5, 1.2, 300]),
}
#: Our error may be this many times SMT's.
ALLOWED = 1.2


def by_fit(x, y, kernel):
    with warnings.catch_warnings(action="ignore"):
        return ps.interpolate(x, y, kernel=ps.fit(x, y, kernel))


def by_smt(x, y, kriging):
    model = kriging(print_global=False)
    model.set_training_values(x, y)
    model.train()
    return model.predict_values


def error(run, x, truth):
    """The root mean square error, over the values' standard deviation."""
    return np.sqrt(np.mean((np.ravel(run.result(x)) - truth) ** 2)) / truth.std()


@benchmark
def surrogates():
    from smt.surrogate_models import KRG

    for model, (runs, low, high) in MODELS.items():
        x = qmc.scale(qmc.Sobol(len(low), seed=0).random_base2(7)[:runs], low, high)
        unseen = qmc.scale(np.random.default_rng(99).random((4096, len(low))), low, high)
        y, truth = model(*x.T), model(*unseen.T)
        theirs = measure(partial(by_smt, x, y, KRG), repeats=2)
        for kernel in ("gaussian(length_scale='each')", "matern(nu=2.5, length_scale='each')"):
            ours = measure(partial(by_fit, x, y, kernel), repeats=2)
            mine, other = error(ours, unseen, truth), error(theirs, unseen, truth)
            job, quality = f"{model.__name__}, {runs} runs, {kernel}", f"{mine:.4f} and {other:.4f}"
            yield Row(
                job, ours, "SMT's KRG", theirs, quality, "within 20%", mine <= ALLOWED * other
            )
