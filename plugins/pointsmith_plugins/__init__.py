"""The built-in plugins. They arrive through the same hooks as anyone's.

Classes are named as text, so that a module is imported only when its plugin is used.
"""

from types import ModuleType

from pointsmith import hookimpl
from pointsmith_plugins import domains, kernels, models, selectors, solvers
from pointsmith_plugins.criteria import (
    covering,
    information,
    kernel,
    pairs,
    projections,
    quadrature,
    volumes,
)

#: The names of the first releases. Users may already have plugins with the names of later ones.
_RESERVED = {
    "kernel": "brownian brownian-bridge gaussian inverse-multiquadric matern noise periodic "
    "spherical spherical-variogram thin-plate trend wendland",
    "domain": "ball box factors interval lines points polygon simplex sphere",
    "model": "formula integral lidar matrix nonlinear polynomial snapshots",
    "criterion": "a-optimal c-optimal d-optimal discrepancy dispersion e-optimal energy fekete "
    "g-optimal i-optimal ivar maximin maxpro mean-distance minimax power simplex-volume",
    "solver": "clarabel highs multiplicative newton picos pyomo vertex-exchange",
    "selector": "auto dispersion exact exchange f-greedy greedy polish socp socp-sequential sqp "
    "subgradient",
}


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
    return _offered_by(covering, information, kernel, pairs, projections, quadrature, volumes)


@hookimpl
def pointsmith_solvers() -> dict[str, str]:
    return _offered_by(solvers)


@hookimpl
def pointsmith_selectors() -> dict[str, str]:
    return _offered_by(selectors)


@hookimpl
def pointsmith_fallbacks() -> dict[str, set[str]]:
    offered = {
        "kernel": pointsmith_kernels(),
        "domain": pointsmith_domains(),
        "model": pointsmith_models(),
        "criterion": pointsmith_criteria(),
        "solver": pointsmith_solvers(),
        "selector": pointsmith_selectors(),
    }
    return {kind: offered[kind].keys() - _RESERVED[kind].split() for kind in offered}
