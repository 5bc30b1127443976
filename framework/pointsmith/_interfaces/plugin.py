"""What all six interfaces share."""

import dataclasses
import inspect
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar, TypeVar, cast

T = TypeVar("T")


class _LateDefault:
    """A member that instances inherit, but that a lookup on a subclass does not find."""

    def __init__(self, member: Any) -> None:
        self._member = member

    def __set_name__(self, interface: type, name: str) -> None:
        self._interface, self._name = interface, name

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None and owner is not self._interface:
            raise AttributeError(self._name)
        return self._member.__get__(instance, owner) if callable(self._member) else self._member


def late_default(member: T) -> T:
    """For a member that an interface gained after a release, when plugins could use its name.

    A dataclass would take a plain one for the default of its own required field of that name.
    """
    return cast(T, _LateDefault(member))


class Plugin:
    """A plugin's parameters are those of its constructor, and its docstring describes it."""

    #: The optional methods of the interface. Overriding one gives the capability of that name.
    _optional: ClassVar[tuple[str, ...]] = ()

    #: Modules that must be installed. They are looked for without being imported.
    requires: ClassVar[tuple[str, ...]] = ()

    #: The plugin that the user named, if the framework has put this one in its place.
    _stands_for: "Plugin | None" = None

    def constructor_arguments(self) -> dict[str, Any] | None:
        """The keywords that would build it again, or None. Saved designs and `fit` need them.

        By default they are a dataclass's fields.
        """
        if dataclasses.is_dataclass(self):
            return {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init}
        # Released plugins listed them in a method `parameters`, a name that others use freely.
        with suppress(Exception):
            listed = {**cast(Any, self).parameters()}
            inspect.signature(type(self)).bind(**listed)
            return listed
        return None

    @classmethod
    @cache  # inner loops ask
    def capabilities(cls) -> frozenset[str]:
        """The optional methods that this class overrides."""
        interface = next(base for base in cls.__mro__ if "_optional" in vars(base))
        member = inspect.getattr_static
        return frozenset(
            name for name in cls._optional if member(cls, name) is not member(interface, name)
        )
