"""The work that the covering criteria count on the meter, in its nominal microseconds.

Most are a fixed overhead plus a rate for each entry of an array. A search stops by this count, so
changing a figure changes the points that it returns.
"""

from collections.abc import Sized

from pointsmith import Points, kit
from pointsmith_plugins.geometry.distances import query_work

#: The compiled set cover updates this many counters in a unit of work.
COUNTERS_PER_UNIT = 1000


def radius_of_sites(sites: int, points: Points) -> float:
    """The covering radius of a finite domain."""
    return 30 + sites * query_work(points)


def vertices(points: Points, outline: kit.Outline | None) -> float:
    """Triangulating the points, and crossing their bisectors with the edges of the outline."""
    edges = 0 if outline is None or outline.edges is None else len(outline.edges)
    per_point = 6 * points.shape[1] ** 2 + edges / 8
    return float(900 + len(points) * per_point + 4 * edges)


def mesh_loss(nodes: Sized, points: Points) -> float:
    """The smooth covering radius over a mesh, with its gradient."""
    return 80 + len(nodes) * (0.06 + query_work(points))


def minimax_scores(candidates: int, nodes: Points, all_nodes: int) -> float:
    """Picking `nodes` from all of them, and scoring the candidates on those."""
    per_candidate = len(nodes) * (0.005 + nodes.shape[1] / 2000)
    return float(150 + all_nodes / 50 + candidates * per_candidate)


def working_set(candidates: int) -> float:
    """A tree of the candidates."""
    return candidates / 4


def thinning(targets: int) -> float:
    """Dropping those of some targets that are near one."""
    return 15 + targets / 40


def listing_pairs(pairs: float) -> float:
    """Finding the pairs of a target and a candidate in reach."""
    return 1000 + pairs / 6


def filtering_pairs(pairs: int, candidates: int) -> float:
    """Making the table of those pairs that lie within a trial radius."""
    return 500 + pairs / 80 + candidates / 40


def reducing(entries: int, columns: int) -> float:
    """One pass that drops the needless rows and columns of that table."""
    return 700 + entries / 50 + columns / 4


def comparing_sets(entries: int) -> float:
    """Looking for the rows or the columns that lie in others."""
    return entries / 300


def swapping(counters: int, entries: int) -> float:
    """One call of the compiled set cover on a table, which updated this many counters."""
    return 200 + entries / 100 + counters / COUNTERS_PER_UNIT


def dispersion(nodes: Points, points: Points, slopes: bool) -> float:
    """The dispersion of the points, with its gradient if `slopes`."""
    for_slopes = 0.005 if slopes else 0.0
    per_pair = 0.006 + for_slopes + nodes.shape[1] / 2500
    return float(100 + len(nodes) * len(points) * per_pair)


def nearness_sums(nodes: Points, points: Points) -> float:
    """The sum of the points' nearness to each node."""
    return len(points) * len(nodes) / 300


def dispersion_scores(candidates: int, nodes: Points, kept: bool) -> float:
    """Scoring candidates, whose nearness to the nodes is `kept` in a table or else calculated."""
    per_pair = 0.003 if kept else 0.008 + nodes.shape[1] / 2500
    return 30 + candidates * len(nodes) * per_pair
