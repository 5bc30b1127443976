"""A full quadratic in a split plot by pyoptex, for split_plots.py.

The arguments are the groups, their size, the hard and easy factors, the criterion and the starts.
"""

import json
import sys
import time

import numpy as np
from pyoptex.doe.fixed_structure import Factor
from pyoptex.doe.fixed_structure import splitk_plot as doe
from pyoptex.doe.fixed_structure.splitk_plot.metric import Dopt, Iopt
from pyoptex.utils.model import model2Y2X, partial_rsm_names

groups, size, hard, easy = map(int, sys.argv[1:5])
metric, tries = {"d": Dopt, "i": Iopt}[sys.argv[5]](), int(sys.argv[6])
np.random.seed(0)  # noqa: NPY002
plots = [doe.Plot(level=1, size=groups, ratio=1)] * hard + [doe.Plot(level=0, size=size)] * easy
factors = [Factor(f"x{i}", plot) for i, plot in enumerate(plots)]
model = partial_rsm_names({factor.name: "quad" for factor in factors})
parameters = doe.create_parameters(
    factors, doe.default_fn(factors, metric, model2Y2X(model, factors))
)
doe.create_splitk_plot_design(parameters, n_tries=1, max_it=1)  # loads what it needs
began = time.perf_counter()
design, _ = doe.create_splitk_plot_design(parameters, n_tries=tries)
print(json.dumps({"seconds": time.perf_counter() - began, "points": design.to_numpy().tolist()}))
