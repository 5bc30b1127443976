"""Conformance checks for plugins of all six kinds. With pytest::

    @pytest.mark.parametrize("check", pointsmith.testing.checks("kernel", "cauchy"), ids=str)
    def test_conforms(check):
        check()

They need no test runner: a check that fails raises an AssertionError that says what is wrong.
One that has nothing to try, as when the plugin lacks the method, is skipped.
"""

import traceback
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

    def __call__(self, *, on_skip: Callable[[str], object] | None = None) -> None:
        """Raise an AssertionError that says what is wrong, if the plugin lacks the property.

        If there is nothing to try, `on_skip` gets a line with the check's name and the reason.
        Without it, a pytest case that has this check as a parameter is skipped, and any other
        caller goes on.
        """
        try:
            with one_blas_thread():
                self._test(create(self._kind, self._plugin), dict(self._request))
        except NothingToTry as reason:
            line = f"{self.name}: {reason}"
            if on_skip is not None:
                on_skip(line)
            elif _is_pytest_parameter(self):
                import_module("pytest").skip(line)
        except (AssertionError, PointsmithError) as error:
            raise AssertionError(f"{self._kind} check {self.name}: {error}") from error

    def __str__(self) -> str:
        return self.name


def _is_pytest_parameter(check: Check) -> bool:
    """Whether pytest is running a test that was handed this very check.

    Only such a test may be skipped. One that loops over the checks would lose the rest. pytest
    has no call that names the running test, so it is read from the hook that runs it.
    """
    for frame, _ in traceback.walk_stack(None):
        if frame.f_code.co_name == "pytest_pyfunc_call" and "pyfuncitem" in frame.f_locals:
            return any(given is check for given in frame.f_locals["pyfuncitem"].funcargs.values())
    return False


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


def check(
    kind: str, plugin: object, *, on_skip: Callable[[str], object] | None = None, **request: Any
) -> None:
    """Run all of `checks`, and report every one that fails.

    Parameters
    ----------
    kind
        "kernel", "domain", "model", "criterion", "solver" or "selector".
    plugin
        An instance, or a spec.
    on_skip
        Called with a line for each check that had nothing to try: its name, and the reason.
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

    A sphere has no volume to check:

    >>> testing.check("domain", "sphere", on_skip=print)
    finite_domain_lists_all_its_points: the domain is continuous...
    volume: the domain gives no volume...
    """
    failures = []
    for one in checks(kind, plugin, **request):
        try:
            one(on_skip=on_skip)
        except AssertionError as error:
            failures.append(str(error))
        except Exception as error:
            failures.append(f"{kind} check {one}: raised {error!r}")
    if failures:
        raise AssertionError("\n".join(failures))
