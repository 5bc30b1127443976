"""Conformance checks for plugins of all six kinds.

    @pytest.mark.parametrize("check", pointsmith.testing.checks("kernel", "cauchy"), ids=str)
    def test_conforms(check):
        check()

They need no test runner: a check that fails raises an AssertionError that says what is wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from pointsmith._errors import PointsmithError
from pointsmith._numerics.parallel import one_blas_thread
from pointsmith._registry.create import create
from pointsmith._registry.registry import interface

__all__ = ["Check", "check", "checks"]


@dataclass(frozen=True)
class Check:
    """One property of one plugin. Call it to test."""

    name: str
    _test: Callable[[Any, dict[str, Any]], None]
    _kind: str
    _plugin: object
    _request: dict[str, Any]

    def __call__(self) -> None:
        try:
            with one_blas_thread():
                self._test(create(self._kind, self._plugin), dict(self._request))
        except (AssertionError, PointsmithError) as error:
            raise AssertionError(f"{self._kind} check {self.name}: {error}") from error

    def __str__(self) -> str:
        return self.name


def checks(kind: str, plugin: object, **request: Any) -> list[Check]:
    """The checks for an instance or a spec.

    Parameters
    ----------
    kind
        "kernel", "domain", "model", "criterion", "solver" or "selector".
    plugin
        An instance, or a spec.
    **request
        Keywords of `select`, for a plugin that needs a certain domain, kernel, model or criterion
        to be tried on.

    Returns
    -------
    A `Check` for each property of the kind. None has run yet.

    Examples
    --------
    >>> from pointsmith import testing
    >>> for one in testing.checks("kernel", "matern(nu=2.5)"):
    ...     one()
    """
    interface(kind)  # refuses an unknown kind
    module = import_module(f"{__name__}._{kind}")
    tests = {name: test for name, test in vars(module).items() if name.startswith("check_")}
    return [
        Check(name.removeprefix("check_"), test, kind, plugin, request)
        for name, test in tests.items()
    ]


def check(kind: str, plugin: object, **request: Any) -> None:
    """Run all of `checks`, and report every one that fails."""
    failures = []
    for one in checks(kind, plugin, **request):
        try:
            one()
        except AssertionError as error:
            failures.append(str(error))
        except Exception as error:
            failures.append(f"{kind} check {one}: raised {error!r}")
    if failures:
        raise AssertionError("\n".join(failures))
