"""Conformance checks for plugins of all six kinds. With pytest::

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
from pointsmith.testing._tools import NothingToTry

__all__ = ["Check", "check", "checks"]


@dataclass(frozen=True)
class Check:
    """One property of one plugin. Call it to test. `checks` makes them.

    Examples
    --------
    >>> from pointsmith import testing
    >>> first = testing.checks("kernel", "matern")[0]
    >>> first.name
    'matrix_has_an_entry_for_each_pair'
    >>> first()  # silent if it passes
    """

    #: The property, which is also what `str` gives.
    name: str
    _test: Callable[[Any, dict[str, Any]], None]
    _kind: str
    _plugin: object
    _request: dict[str, Any]

    def __call__(self) -> None:
        """Raise an AssertionError that says what is wrong, if the plugin lacks the property."""
        try:
            with one_blas_thread():
                self._test(create(self._kind, self._plugin), dict(self._request))
        except NothingToTry:
            return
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
    list of Check
        One for each property of the kind. None has run yet.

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
    """Run all of `checks`, and report every one that fails.

    Parameters
    ----------
    kind
        "kernel", "domain", "model", "criterion", "solver" or "selector".
    plugin
        An instance, or a spec.
    **request
        Keywords of `select`, as for `checks`.

    Raises
    ------
    AssertionError
        With a line for each check that fails.

    Examples
    --------
    A distance is no kernel:

    >>> from pointsmith import testing
    >>> class Distance(ps.Kernel):
    ...     def matrix(self, x, y):
    ...         return np.linalg.norm(x[:, None] - y, axis=2)
    >>> testing.check("kernel", Distance())
    Traceback (most recent call last):
    AssertionError: kernel check ...positive...
    """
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
