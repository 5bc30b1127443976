"""What these criteria read of `problem.information`."""

from typing import Protocol

from pointsmith import Matrix, Points, kit


class Information(Protocol):
    """A model with white noise and `size` unknowns, whose information is M = M₀ + Σ AᵢᵀAᵢ."""

    size: int
    #: The readings that one site gives.
    readings: int
    has_prior: bool
    #: G, where W = GᵀG is the weight of the trace.
    weight_root: Matrix
    #: What the unknowns that no site sees add to the trace, log det and the largest variance.
    trace_offset: float
    logdet_offset: float
    unseen_variance: float

    def rows(self, points: Points) -> kit.Array:
        """Aᵢ for each point, cut to at most `size` rows."""

    def full_rows(self, points: Points, whiten: bool = True) -> kit.Array:
        """Aᵢ for each point, with a row for each reading."""

    def root(self, rows: kit.Array) -> Matrix | None:
        """An upper triangular R with RᵀR = M, or None if M is singular."""
