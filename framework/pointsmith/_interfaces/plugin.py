"""What all six interfaces share."""

import dataclasses
import inspect
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar, cast


class Plugin:
    """A plugin's parameters are those of its constructor, and its docstring describes it."""

    #: The optional methods of the interface. Overriding one gives the capability of that name.
    _optional: ClassVar[tuple[str, ...]] = ()

    #: Modules that must be installed. They are looked for without being imported.
    requires: ClassVar[tuple[str, ...]] = ()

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
        return frozenset(
            name for name in cls._optional if getattr(cls, name) is not getattr(interface, name)
        )
