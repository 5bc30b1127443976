"""The pluggy hooks. A package names a module that implements some in the `pointsmith` group.

Each hook for a kind returns {name: class}. "module:Class" may stand for the class, so that the
module is imported only when the plugin is used.
"""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import pluggy

Offer: TypeAlias = Mapping[str, type | str]

#: Marks a function of a plugin package as a hook. Under `@pointsmith.hookimpl`, a function
#: `pointsmith_kernels` that returns `{"cauchy": Cauchy}` offers that kernel by name.
hookimpl = pluggy.HookimplMarker("pointsmith")
_hookspec = pluggy.HookspecMarker("pointsmith")


@_hookspec
def pointsmith_kernels() -> Offer | None:
    """Subclasses of Kernel, by name."""


@_hookspec
def pointsmith_domains() -> Offer | None:
    """Subclasses of Domain, by name."""


@_hookspec
def pointsmith_models() -> Offer | None:
    """Subclasses of Model, by name."""


@_hookspec
def pointsmith_criteria() -> Offer | None:
    """Subclasses of Criterion, by name."""


@_hookspec
def pointsmith_solvers() -> Offer | None:
    """Subclasses of Solver, by name."""


@_hookspec
def pointsmith_selectors() -> Offer | None:
    """Subclasses of Selector, by name."""


@_hookspec
def pointsmith_fallbacks() -> Mapping[str, Collection[str]] | None:
    """By kind, such as "kernel", those of the package's names that give way to anyone else's."""


@_hookspec
def pointsmith_presets() -> Mapping[str, Mapping[str, Any]] | None:
    """Named groups of settings, which `preset=` asks for."""


@_hookspec
def pointsmith_defaults() -> Mapping[str, Any] | None:
    """Settings that apply wherever nothing else sets them."""
