"""A kernel with some of its numbers left open."""

import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from pointsmith._errors import InputError, brief, suggestion
from pointsmith._interfaces.algebra import Composite, Multiple, Sum, Term, plain_parts
from pointsmith._interfaces.kernel import Kernel
from pointsmith._registry.create import create, name_of
from pointsmith._registry.specs import parse_spec
from pointsmith._registry.sums import compound, is_compound


@dataclass(frozen=True, eq=False)
class Open:
    """A positive parameter of a plain kernel, or one entry of a parameter that is a list."""

    kernel: Kernel
    name: str
    start: float
    entry: int | None = None

    @property
    def label(self) -> str:
        """Its name, for people."""
        return self.name if self.entry is None else f"{self.name}[{self.entry}]"


@dataclass(frozen=True, eq=False)
class Summand:
    """One part of the sum."""

    kernel: Kernel
    #: Whether a multiple of it is to be found.
    has_open_variance: bool
    opens: tuple[Open, ...] = ()
    is_noise: bool = False

    def at(self, values: Sequence[float]) -> Kernel:
        """With these values for `opens`."""
        return _rebuilt(self.kernel, dict(zip(self.opens, map(float, values), strict=True)))

    def times(self, variance: float, values: Sequence[float]) -> Kernel:
        """Likewise, with its variance if that is open."""
        if not self.has_open_variance:
            return self.at(values)
        if self.is_noise:
            noise: Kernel = create("kernel", "noise", variance=variance)
            return noise
        return variance * self.at(values)


def parameters_of(kernel: Kernel) -> dict[str, Any]:
    """The arguments that would build a plain kernel again, or none if they cannot be told."""
    if (stated := kernel.constructor_arguments()) is not None:
        return dict(stated)
    try:  # most classes keep each argument under its own name
        return {name: getattr(kernel, name) for name in inspect.signature(type(kernel)).parameters}
    except AttributeError:
        return {}


def _rebuilt(kernel: Kernel, values: dict[Open, float]) -> Kernel:
    if isinstance(kernel, Composite):
        return replace(kernel, parts=tuple(_rebuilt(part, values) for part in kernel.parts))
    own = {key: value for key, value in values.items() if key.kernel is kernel}
    if not own:
        return kernel
    parameters = parameters_of(kernel)
    for key, value in own.items():
        if key.entry is None:
            parameters[key.name] = value
        else:
            parameters[key.name] = [float(item) for item in parameters[key.name]]
            parameters[key.name][key.entry] = value
    return type(kernel)(**parameters)


def read_family(
    given: object, trend: str | None, free: Collection[str], read: Callable[[object], Kernel]
) -> list[Summand]:
    """The parts of the kernel, with noise and the trend. `read` makes a kernel of what is no spec.

    What a spec leaves out is open, but for a kernel's `shapes`. So is what `free` names.
    """
    written: dict[int, set[str]] = {}

    def make(spec: str) -> Kernel:
        made: Kernel = create("kernel", spec)
        _, values, keywords = parse_spec(spec)
        bound = inspect.signature(type(made)).bind(*values, **keywords)
        written[id(made)] = set(bound.arguments)
        return made

    if isinstance(given, str):
        kernel = compound(given, make) if is_compound(given) else make(given)
    else:
        kernel = read(given)
    parts = list(kernel.parts) if isinstance(kernel, Sum) else [kernel]
    if "reading_variance" not in kernel.capabilities():
        parts.append(make("noise"))
    if trend is not None and (str(trend) != "1" or "trend" not in kernel.capabilities()):
        parts.append(create("kernel", "trend", terms=trend))
    summands = [_summand(part, written, free) for part in parts]
    known = {key.name for summand in summands for key in summand.opens}
    unknown = sorted(set(free) - known)
    if unknown:
        raise InputError(
            f"free: the kernel has no parameter {brief(unknown[0])} that is a positive real number."
            f"{suggestion(unknown[0], known)} To fit a variance, leave it out of the spec."
        )
    return summands


def _summand(part: Kernel, written: dict[int, set[str]], free: Collection[str]) -> Summand:
    if isinstance(part, Term):
        is_open = name_of("kernel", part) == "noise" and "variance" in _left_out(part, written)
        return Summand(part, is_open, is_noise=is_open)
    opens: list[Open] = []
    for plain in plain_parts(part):
        if not isinstance(plain, Term):
            wanted = (_left_out(plain, written) - set(plain.shapes)) | set(free)
            opens.extend(_opens(plain, wanted))
    return Summand(part, not isinstance(part, Multiple), tuple(opens))


def _left_out(kernel: Kernel, written: dict[int, set[str]]) -> set[str]:
    """An instance does not know what was written, so there it is what has its default."""
    values = parameters_of(kernel)
    if id(kernel) in written:
        return values.keys() - written[id(kernel)]
    declared = inspect.signature(type(kernel)).parameters
    numbers = [name for name in values if name in declared and isinstance(values[name], Real)]
    return {name for name in numbers if values[name] == declared[name].default}


def _opens(kernel: Kernel, wanted: set[str]) -> Iterator[Open]:
    declared = inspect.signature(type(kernel)).parameters
    for name, value in parameters_of(kernel).items():
        if name not in wanted or name not in declared or _counts(declared[name]):
            continue
        if _is_positive(value):
            yield Open(kernel, name, float(value))
        elif isinstance(value, list | tuple) and all(map(_is_positive, value)):
            yield from (Open(kernel, name, float(item), i) for i, item in enumerate(value))


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < float("inf")


def _counts(parameter: inspect.Parameter) -> bool:
    """Whether a parameter is a whole number or a switch."""
    if parameter.annotation is parameter.empty:
        return isinstance(parameter.default, int)
    return parameter.annotation in (int, bool, "int", "bool")
