"""What all six interfaces share."""

from functools import cache
from typing import ClassVar


class Plugin:
    """A plugin's parameters are those of its constructor, and its docstring describes it."""

    #: The optional methods of the interface. Overriding one gives the capability of that name.
    _optional: ClassVar[tuple[str, ...]] = ()

    #: Modules that must be installed. They are looked for without being imported.
    requires: ClassVar[tuple[str, ...]] = ()

    @classmethod
    @cache  # inner loops ask
    def capabilities(cls) -> frozenset[str]:
        """The optional methods that this class overrides."""
        interface = next(base for base in cls.__mro__ if "_optional" in vars(base))
        return frozenset(
            name for name in cls._optional if getattr(cls, name) is not getattr(interface, name)
        )
