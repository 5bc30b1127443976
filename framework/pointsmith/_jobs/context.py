"""What every job runs inside: its settings, its cluster, and one BLAS thread."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from pointsmith import _checks
from pointsmith._caveats import collecting
from pointsmith._cluster.connection import Cluster, connect
from pointsmith._errors import CapabilityError, LimitError, PointsmithWarning
from pointsmith._io.files.paths import Inputs, reading
from pointsmith._io.owning import owned
from pointsmith._meter import Meter, talkative
from pointsmith._numerics.parallel import one_blas_thread
from pointsmith._problem.problem import Problem
from pointsmith._process import holding
from pointsmith._registry.blocking import blocking
from pointsmith._request.keywords import settings
from pointsmith._request.keywords.request import KEYWORDS, Request
from pointsmith._request.scenario import Scenario, read_scenario
from pointsmith._results.saved import with_plugins_of


@dataclass(frozen=True)
class Job:
    """A request with its defaults filled in."""

    request: Request
    inputs: Inputs
    meter: Meter
    #: What was assumed or left out while the request was read.
    caveats: list[str]
    cluster: Cluster | None = None

    def scenario(self) -> Scenario:
        """The domain, kernel and model. A cluster's workers read the domain if they can."""
        remote = self.cluster.sites(self.request) if self.cluster else None
        local = [name for name in self.request.given() if KEYWORDS[name].local]
        if remote is not None and local:
            raise CapabilityError(
                f"{local[0]} needs all the candidates in one process. Leave out the scheduler, or "
                "filter the file first."
            )
        return read_scenario(self.request, remote)

    def status(self, problem: Problem, reason: str) -> str:
        """Why the job stopped, then its caveats. The problem's warnings are raised here."""
        for text, warn in problem.record.notes.items():
            if warn:
                warnings.warn(f"{text[0].upper()}{text[1:]}.", PointsmithWarning, stacklevel=4)
        read = [text.rstrip(".") for text in self.caveats]
        return "; ".join([reason, *read, *problem.record.notes])


@contextmanager
def running(given: Request, job: str) -> Iterator[Job]:
    """The job that a request describes. `job` names the function whose keywords apply."""
    resolved = settings.resolve(settings.Layer("the call", given))
    with settings.naming_packages(resolved), ExitStack() as stack:
        request = resolved.request.for_job(job)
        limit = request.time_limit
        if limit is not None:
            limit = _checks.number("time_limit", limit, least=0)
        meter = Meter(limit, request.progress)
        inputs = stack.enter_context(reading())
        caveats = stack.enter_context(collecting())
        stack.enter_context(blocking(settings.names_in(request.block)))
        stack.enter_context(with_plugins_of(request.existing))
        stack.enter_context(one_blas_thread())
        if request.progress is not None:
            stack.enter_context(holding(talkative, request.progress))
        cluster = None
        if request.scheduler is not None:
            cluster = stack.enter_context(connect(request.scheduler))
        try:
            yield Job(Request.of(owned(request.given())), inputs, meter, caveats, cluster)
        except MemoryError:
            raise LimitError("The job ran out of memory. Lower n, or use fewer sites.") from None
