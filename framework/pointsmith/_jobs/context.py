"""What every job runs inside: its settings, its cluster, and one BLAS thread."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from pointsmith import _checks
from pointsmith._errors import LimitError, PointsmithWarning
from pointsmith._io.paths import Inputs, reading
from pointsmith._meter import Meter
from pointsmith._numerics.parallel import one_blas_thread
from pointsmith._problem.problem import Problem
from pointsmith._registry.registry import blocking
from pointsmith._request import settings
from pointsmith._request.build import Setting, read_setting


@dataclass(frozen=True)
class Job:
    """A request with its defaults filled in."""

    request: dict[str, Any]
    inputs: Inputs
    meter: Meter
    #: A `pointsmith._cluster.connection.Cluster`, if a scheduler was given.
    cluster: Any = None

    def setting(self) -> Setting:
        """The domain, kernel and model. A cluster's workers read the domain if they can."""
        return read_setting(self.request, self.cluster and self.cluster.sites(self.request))


@contextmanager
def running(given: Mapping[str, Any]) -> Iterator[Job]:
    """The job that these keywords describe."""
    request = {key: value for key, (value, _) in settings.resolve(("the call", given)).items()}
    limit = request["time_limit"]
    limit = None if limit is None else _checks.number("time_limit", limit, least=0)
    with ExitStack() as stack:
        meter, cluster = Meter(limit, request["progress"]), None
        inputs = stack.enter_context(reading())
        stack.enter_context(blocking(settings.names_in(request["block"])))
        stack.enter_context(one_blas_thread())
        if request["scheduler"] is not None:
            from pointsmith._cluster.connection import connect

            cluster = stack.enter_context(connect(request["scheduler"]))
        try:
            yield Job(request, inputs, meter, cluster)
        except MemoryError:
            raise LimitError("The job ran out of memory. Lower n, or use fewer sites.") from None


def status(problem: Problem, reason: str) -> str:
    """Why the job stopped, then its caveats. Those that are warnings are also raised as such."""
    for text, warn in problem.record.notes.items():
        if warn:
            warnings.warn(f"{text[0].upper()}{text[1:]}.", PointsmithWarning, stacklevel=4)
    return "; ".join([reason, *problem.record.notes])
