"""The words in which a conic backend reports."""

from typing import Literal, TypeAlias

#: The values of `ConeResult.status`.
Status: TypeAlias = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed"]
