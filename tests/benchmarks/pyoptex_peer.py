"""A D-optimal full quadratic by pyoptex, for experiments.py: runs, factors, levels and starts."""

import json
import sys
import time

import numpy as np
from pyoptex.doe import fixed_structure as doe
from pyoptex.doe.fixed_structure.metric import Dopt
from pyoptex.utils.model import model2Y2X, partial_rsm_names

runs, count, levels, tries = map(int, sys.argv[1:])
factors = [doe.Factor(f"x{i}", levels=np.linspace(-1, 1, levels)) for i in range(count)]
model = partial_rsm_names({factor.name: "quad" for factor in factors})
functions = doe.default_fn(factors, Dopt(), model2Y2X(model, factors))
parameters = doe.create_parameters(factors, functions, runs)
doe.create_fixed_structure_design(parameters, n_tries=1, max_it=1)  # compiles
began = time.perf_counter()
design, _ = doe.create_fixed_structure_design(parameters, n_tries=tries)
print(json.dumps({"seconds": time.perf_counter() - began, "points": design.to_numpy().tolist()}))
