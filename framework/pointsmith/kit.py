"""Building blocks for plugins. The built-in plugins use nothing else of the framework's insides.

A first plugin needs few of them, and often only the checks of its parameters.

Checking parameters, and telling the user
    `number`, `whole`, `one_of`, `array`, `points`, `require_memory`, `caveat`, `brief`
Reading what the user gave
    `read_array`, `read_values`, `read_snapshots`, `read_sites`, `read_shapes`,
    `read_polygons`, `read_square`, `read_matrix`, `Operator`, `Expression`
Writing a kernel
    `Term`, `SiteKernel`, `Combination`, `Covariates`, `KernelMean`, `not_positive_definite`
Writing a domain or a model
    `Sites`, `Outline`, `Factor`, `FactorSpace`, `MetricSpace`, `EmbeddedDomain`, `box_grid`,
    `Effect`, `Uncertain`
Writing a criterion
    `Bound`, `NodeBound`, `ProofStep`, `edits`, `power_function`, `PowerFunction`,
    `Information`, `Aliasing`, `TermTests`, `Distances`, `Grouping`
Writing a selector
    `Ledger`, `spread`, `is_spaced`, `open_places`, `descend`, `overlap`
Greedy selection among many candidates, which may be on a cluster
    `Sweep`, `Residual`, `Rows`, `farthest_sweep`, `largest`
Relaxing a criterion to weights on the candidates
    `Objective`, `State`, `Curvature`, `Optimality`
Writing a solver for those weights
    `solve_on_working_set`, `Subproblem`, `sequential_steps`, `Step`, `fit_total`, `gap_among`,
    `engine_warnings`
Fast loops
    `by_rows`, `in_chunks`, `compiled`, `nearest_squared`, `sample_rows`

Five more names serve as type hints.

- `Array` is a NumPy array of float64, of any shape.
- `Indices` is a NumPy array of integer positions, such as the rows of the chosen candidates.
- `Mask` is a NumPy array of booleans, usually one for each candidate.
- `Loss` is a function of points that returns a number to minimise and its gradient, which has the
  shape of the points.
- `ConeStatus` is the word in which a backend reports: "optimal", "inaccurate", "infeasible",
  "unbounded" or "failed".

A point is *embedded* when it is in the coordinates in which the work is done, where distance is
Euclidean. On the globe those are three coordinates in km, and a factor's range becomes [0, 1]. On
most other domains they are the user's own.
"""

from pointsmith._caveats import caveat
from pointsmith._checks import array, number, one_of, points, whole
from pointsmith._constraints.ledger import Ledger
from pointsmith._errors import brief
from pointsmith._expressions.expression import Expression
from pointsmith._inference.information import Information
from pointsmith._inference.power import PowerFunction, power_function
from pointsmith._inference.validity import not_positive_definite
from pointsmith._interfaces.algebra import Term
from pointsmith._interfaces.combination import Combination
from pointsmith._interfaces.covariates import Covariates
from pointsmith._interfaces.domain import Outline
from pointsmith._interfaces.effects import Effect
from pointsmith._interfaces.embedded import EmbeddedDomain
from pointsmith._interfaces.grid import box_grid
from pointsmith._interfaces.kernel_mean import KernelMean
from pointsmith._interfaces.site_kernel import SiteKernel
from pointsmith._interfaces.uncertain import Uncertain
from pointsmith._io.formats.geojson import read_polygons
from pointsmith._io.matrices import read_matrix
from pointsmith._io.numbers import read_array, read_square, read_values
from pointsmith._io.readers import read_shapes
from pointsmith._limits import require_memory
from pointsmith._numerics.blocks import Rows, largest
from pointsmith._numerics.compiled import compiled
from pointsmith._numerics.descent import descend, overlap
from pointsmith._numerics.farthest import farthest_sweep, nearest_squared
from pointsmith._numerics.operators import Operator
from pointsmith._numerics.parallel import by_rows, in_chunks
from pointsmith._numerics.sampling import sample_rows
from pointsmith._numerics.sweep import Residual, Sweep
from pointsmith._problem.additions import edits
from pointsmith._problem.aliasing import Aliasing
from pointsmith._problem.bound import Bound, NodeBound, ProofStep
from pointsmith._problem.completion import is_spaced, spread
from pointsmith._problem.distances import Distances
from pointsmith._problem.sites import Sites, open_places
from pointsmith._problem.term_tests import TermTests
from pointsmith._relaxation.cones import ConeStatus
from pointsmith._relaxation.objective import Curvature, Objective, State
from pointsmith._relaxation.optimality import Optimality
from pointsmith._relaxation.sequential import Step, sequential_steps
from pointsmith._relaxation.solver import engine_warnings
from pointsmith._relaxation.weights import fit_total, gap_among
from pointsmith._relaxation.working_set import Subproblem, solve_on_working_set
from pointsmith._request.lists.snapshots import read_snapshots
from pointsmith._request.lists.tables import read_sites
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.grouping import Grouping
from pointsmith._space.metric import MetricSpace
from pointsmith._types import Array, Indices, Loss, Mask

__all__ = [
    "Aliasing",
    "Array",
    "Bound",
    "Combination",
    "ConeStatus",
    "Covariates",
    "Curvature",
    "Distances",
    "Effect",
    "EmbeddedDomain",
    "Expression",
    "Factor",
    "FactorSpace",
    "Grouping",
    "Indices",
    "Information",
    "KernelMean",
    "Ledger",
    "Loss",
    "Mask",
    "MetricSpace",
    "NodeBound",
    "Objective",
    "Operator",
    "Optimality",
    "Outline",
    "PowerFunction",
    "ProofStep",
    "Residual",
    "Rows",
    "SiteKernel",
    "Sites",
    "State",
    "Step",
    "Subproblem",
    "Sweep",
    "Term",
    "TermTests",
    "Uncertain",
    "array",
    "box_grid",
    "brief",
    "by_rows",
    "caveat",
    "compiled",
    "descend",
    "edits",
    "engine_warnings",
    "farthest_sweep",
    "fit_total",
    "gap_among",
    "in_chunks",
    "is_spaced",
    "largest",
    "nearest_squared",
    "not_positive_definite",
    "number",
    "one_of",
    "open_places",
    "overlap",
    "points",
    "power_function",
    "read_array",
    "read_matrix",
    "read_polygons",
    "read_shapes",
    "read_sites",
    "read_snapshots",
    "read_square",
    "read_values",
    "require_memory",
    "sample_rows",
    "sequential_steps",
    "solve_on_working_set",
    "spread",
    "whole",
]
