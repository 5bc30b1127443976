"""The built-in plugins. They arrive through the same hooks as anyone's.

Classes are named as text, so that a module is imported only when its plugin is used.
"""

from types import ModuleType

from pointsmith import hookimpl
from pointsmith_plugins import domains, kernels, models, selectors, solvers
from pointsmith_plugins.criteria import covering, information, kernel, pairs, projections, volumes


def _offered_by(*packages: ModuleType) -> dict[str, str]:
    """The packages' `CLASSES` under their full names, in alphabetical order."""
    classes = {
        name: f"{package.__name__}.{target}"
        for package in packages
        for name, target in package.CLASSES.items()
    }
    return dict(sorted(classes.items()))


@hookimpl
def pointsmith_kernels() -> dict[str, str]:
    return _offered_by(kernels)


@hookimpl
def pointsmith_domains() -> dict[str, str]:
    return _offered_by(domains)


@hookimpl
def pointsmith_models() -> dict[str, str]:
    return _offered_by(models)


@hookimpl
def pointsmith_criteria() -> dict[str, str]:
    return _offered_by(covering, information, kernel, pairs, projections, volumes)


@hookimpl
def pointsmith_solvers() -> dict[str, str]:
    return _offered_by(solvers)


@hookimpl
def pointsmith_selectors() -> dict[str, str]:
    return _offered_by(selectors)
