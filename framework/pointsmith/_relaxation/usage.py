"""Which solvers ran in a job, whoever called them and on whichever core or worker."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any

from pointsmith._errors import PointsmithError, SolverError
from pointsmith._process import holding
from pointsmith._registry.create import name_of


@dataclass
class Usage:
    """The solvers that were called. Each class counts once, whatever its parameters."""

    #: Those that gave an answer, or worked until they were stopped.
    ran: dict[type, object] = field(default_factory=dict)
    #: The last error of each that raised one, which its caller may have done without.
    errors: dict[type, str] = field(default_factory=dict)

    def add(self, other: "Usage") -> None:
        """Count the calls of a part of the job."""
        self.ran |= other.ran
        self.errors |= other.errors

    def names(self) -> str | None:
        """Those that ran, for a result."""
        return " and ".join(name_of("solver", solver) for solver in self.ran.values()) or None

    def why_unused(self, solver: object) -> str | None:
        """What to tell a user who asked for this solver, or None if it ran."""
        if type(solver) in self.ran:
            return None
        reason = "neither the selector nor the bound called it, so leave it out"
        if type(solver) in self.errors:
            reason = f"it failed ({self.errors[type(solver)]})"
        elif self.ran:
            reason = f"{self.names()} ran in its place"
        return f'the solver "{name_of("solver", solver)}" was not used: {reason}'


_usage: ContextVar[Usage | None] = ContextVar("usage", default=None)


@contextmanager
def recording() -> Iterator[Usage]:
    """Gather the calls that this thread makes in the block. They count for an outer job too."""
    outer, usage = _usage.get() or Usage(), Usage()
    try:
        with holding(_usage, usage):
            yield usage
    finally:
        outer.add(usage)


def recorded(method: Callable[..., Any]) -> Callable[..., Any]:
    """A solver's method that puts its calls on record."""

    @wraps(method)
    def call(self: object, *given: Any, **named: Any) -> Any:
        usage = _usage.get() or Usage()
        try:
            with holding(_usage, None):  # another solver that this one calls is a part of it
                result = method(self, *given, **named)
        except Exception as error:
            usage.errors[type(self)] = str(error).rstrip(".") or type(error).__name__
            raise
        except KeyboardInterrupt:
            usage.ran[type(self)] = self
            raise
        usage.ran[type(self)] = self
        return result

    return call


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Report whatever a solver did not expect as an error that names it."""
    try:
        yield
    except (PointsmithError, MemoryError):
        raise
    except Exception as error:
        raise SolverError(f'The solver "{name}" failed: {error!r}. Try another.') from error


def map_recording(
    mapper: Callable[..., Iterable[Any]], function: Callable[[Any], Any], jobs: Iterable[Any]
) -> Iterable[Any]:
    """`mapper(function, jobs)`, which also brings back the calls of other threads and processes."""
    usage = _usage.get() or Usage()

    def merged(result: Any, own: Usage) -> Any:
        usage.add(own)
        return result

    answers = mapper(partial(_with_usage, function), jobs)
    results = (merged(*answer) for answer in answers)
    return list(results) if isinstance(answers, list) else results


def _with_usage(function: Callable[[Any], Any], job: Any) -> tuple[Any, Usage]:
    with recording() as usage:
        return function(job), usage
