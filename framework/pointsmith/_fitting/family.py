"""A kernel with some of its numbers left open."""

import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._fitting.libraries import library_recipe, refuse_each, summands_of
from pointsmith._fitting.recipe import ANGLE, LENGTH, Recipe, plugin_recipe, positives, short_name
from pointsmith._interfaces.algebra import Composite, Multiple, Sum, Term, with_parts
from pointsmith._interfaces.combination import Combination
from pointsmith._interfaces.foreign.base import Foreign
from pointsmith._interfaces.kernel import Kernel
from pointsmith._registry.create import create, name_of
from pointsmith._registry.specs import parse_spec
from pointsmith._registry.sums import compound, is_compound
from pointsmith._types import Points


@dataclass(frozen=True, eq=False)
class Open:
    """An angle or a positive parameter of a plain kernel, or one entry of a list of them."""

    owner: Recipe
    path: str
    start: float
    entry: int | None = None
    #: The one axis that it is a scale of, if any.
    axis: int | None = None
    is_angle: bool = False

    @property
    def name(self) -> str:
        """The parameter's own name."""
        return short_name(self.path)

    @property
    def label(self) -> str:
        """Its name, for people."""
        return self.name if self.entry is None else f"{self.name}[{self.entry}]"

    @property
    def is_shape(self) -> bool:
        """Whether it is no scale."""
        return self.path in self.owner.shapes

    @property
    def is_stated(self) -> bool:
        """Whether the user chose `start`."""
        return self.path not in self.owner.wanted


@dataclass(frozen=True, eq=False)
class Summand:
    """One part of the sum."""

    kernel: Kernel
    #: Whether a multiple of it is to be found.
    has_open_variance: bool
    opens: tuple[Open, ...] = ()
    #: One for each plain part of `kernel`, or None if it cannot be built again.
    recipes: tuple[Recipe | None, ...] = (None,)
    is_noise: bool = False

    def at(self, values: Sequence[float]) -> Kernel:
        """With these values for `opens`."""
        chosen = list(zip(self.opens, map(float, values), strict=True))
        recipes = iter(self.recipes)

        def rebuilt(plain: Kernel) -> Kernel:
            recipe = next(recipes)
            own = [(key, value) for key, value in chosen if key.owner is recipe]
            if recipe is None or not own:
                return plain
            listed = {key.path for key, _ in own if key.entry is not None}
            parameters = recipe.values | {path: positives(recipe.values[path]) for path in listed}
            for key, value in own:
                if key.entry is None:
                    parameters[key.path] = value
                else:
                    parameters[key.path][key.entry] = value
            return recipe.build(parameters)

        return with_parts(self.kernel, rebuilt)

    def times(self, variance: float, values: Sequence[float]) -> Kernel:
        """Likewise, with its variance if that is open."""
        if not self.has_open_variance:
            return self.at(values)
        if self.is_noise:
            noise: Kernel = create("kernel", "noise", variance=variance)
            return noise
        return variance * self.at(values)


def unknowns(summands: Sequence[Summand]) -> int:
    """How many numbers are to be found."""
    return sum(summand.has_open_variance + len(summand.opens) for summand in summands)


def recipe_of(plain: Kernel, written: Collection[str] | None = None) -> Recipe | None:
    """`written` names what its spec states, if it has one."""
    return library_recipe(plain) if isinstance(plain, Foreign) else plugin_recipe(plain, written)


class Family:
    """The parts of the kernel, with noise and the trend. `read` makes a kernel of what is no spec.

    What a spec leaves out is open, but for a kernel's `shapes`. So is what `free` names.
    """

    def __init__(
        self,
        given: object,
        trend: str | None,
        free: Collection[str],
        points: Points,
        read: Callable[[object], Kernel],
    ) -> None:
        self._free, self._points = free, points
        # Each kernel is held beside what its spec states, so that no other gets its id.
        self._written: dict[int, tuple[Kernel, set[str]]] = {}
        self._said_each: set[int] = set()
        if isinstance(given, str):
            kernel = compound(given, self._make) if is_compound(given) else self._make(given)
        else:
            refuse_each(given)
            kernel = read(given)
        stated = kernel.parts if isinstance(kernel, Sum) else [kernel]
        self._parts = [read(own) for part in stated for own in summands_of(part, self._make)]
        able = Sum(tuple(self._parts)).capabilities()
        if "reading_variance" not in able:
            self._parts.append(self._make("noise"))
        if trend is not None and (str(trend) != "1" or "trend" not in able):
            self._parts.append(create("kernel", "trend", terms=trend))

    def _make(self, spec: str) -> Kernel:
        _, values, keywords = parse_spec(spec)
        # A plugin need not know the word: it gets a list.
        each = {LENGTH: [1.0] * self._points.shape[1]} if keywords.get(LENGTH) == "each" else {}
        try:
            made: Kernel = create("kernel", spec, **each)
        except InputError as error:
            raise (_takes_no_list(spec, error) if each else error) from None
        bound = inspect.signature(type(made)).bind(*values, **keywords)
        self._written[id(made)] = made, set(bound.arguments)
        if each:
            self._said_each.add(id(made))
        return made

    def summands(self, each: bool = False) -> list[Summand]:
        """With `each`, any single length that is open becomes one for each axis."""
        summands = [self._summand(part, each) for part in self._parts]
        known = {key.name for summand in summands for key in summand.opens}
        unknown = sorted(set(self._free) - known)
        if ANGLE in unknown:
            raise InputError(
                "free: the kernel has no angle. Choose one that has, such as matern or gaussian."
            )
        if unknown:
            raise InputError(
                f"free: the kernel has no parameter {brief(unknown[0])} that is a positive real "
                f"number.{suggestion(unknown[0], known)} To fit a variance, leave it out of the "
                "spec."
            )
        return summands

    def _recipe(self, plain: Kernel) -> Recipe | None:
        return recipe_of(plain, self._written.get(id(plain), (None, None))[1])

    def _summand(self, part: Kernel, each: bool) -> Summand:
        if isinstance(part, Term):
            recipe = self._recipe(part) if name_of("kernel", part) == "noise" else None
            is_open = recipe is not None and "variance" in recipe.wanted
            return Summand(part, is_open, is_noise=is_open)
        recipes: list[Recipe | None] = []
        opens: list[Open] = []
        axes = _axes_of_parts(part, list(range(self._points.shape[1])))

        def opened(plain: Kernel) -> Kernel:
            own, recipe = next(axes), None if isinstance(plain, Term) else self._recipe(plain)
            _admit_what_is_hidden(plain, recipe)
            if recipe is not None:
                plain, recipe = self._with_lengths(plain, recipe, own, each)
                opens.extend(self._opens(recipe, own))
            recipes.append(recipe)
            return plain

        kernel = with_parts(part, opened)
        return Summand(kernel, not isinstance(part, Multiple), tuple(opens), tuple(recipes))

    def _is_open(self, recipe: Recipe, path: str) -> bool:
        is_asked = path in recipe.wanted or short_name(path) in self._free
        return is_asked and path not in recipe.closed

    def _turns(self, recipe: Recipe) -> bool:
        """Whether the direction of its lengths is open."""
        has_both = isinstance(recipe.values.get(ANGLE), Real) and LENGTH in recipe.values
        return has_both and ANGLE in self._free

    def _with_lengths(
        self, plain: Kernel, recipe: Recipe, axes: list[int], each: bool
    ) -> tuple[Kernel, Recipe]:
        """With a length for each of its axes, if it says "each" or is to have a direction."""
        turns = self._turns(recipe)
        lists: dict[str, list[float]] = {}
        for path, value in recipe.values.items():
            is_single = isinstance(value, Real) and self._is_open(recipe, path) and len(axes) > 1
            is_each = id(plain) in self._said_each or (isinstance(value, str) and value == "each")
            if short_name(path) == LENGTH and (is_each or (is_single and (each or turns))):
                lists[path] = [1.0] * len(axes)
        if lists:
            recipe = replace(recipe, values=recipe.values | lists, wanted={*recipe.wanted, *lists})
        if turns and (self._points.shape[1] != 2 or len(positives(recipe.values[LENGTH])) != 2):
            raise InputError(
                "free: an angle needs samples on a plane, and two lengths. Choose two columns, and "
                "leave length_scale out of the spec or give two."
            )
        if not lists:
            return plain, recipe
        try:
            plain = recipe.build(recipe.values)
            if not plain.variables():
                few = self._points[: len(axes) + 1, axes]  # too many to broadcast with the list
                plain.matrix(few, few)
        except (InputError, TypeError, ValueError) as error:
            raise _takes_no_list(_called(plain), error) from None
        return plain, recipe

    def _opens(self, recipe: Recipe, axes: list[int]) -> Iterator[Open]:
        turns, angle = self._turns(recipe), recipe.values.get(ANGLE)
        is_aligned = not (turns or (isinstance(angle, Real) and angle))
        for path, value in recipe.values.items():
            if turns and path == ANGLE:
                yield Open(recipe, path, float(value), is_angle=True)
            elif self._is_open(recipe, path):
                starts = positives(value)
                is_list = bool(starts) and np.ndim(value) > 0
                is_of_axes = len(starts) == len(axes) and self._points.shape[1] > 1
                is_of_axes &= is_aligned and path not in recipe.shapes
                for i, start in enumerate(starts):
                    axis = axes[i] if is_of_axes else None
                    yield Open(recipe, path, start, i if is_list else None, axis)


def _axes_of_parts(kernel: Kernel, axes: list[int]) -> Iterator[list[int]]:
    """The axes that each plain part sees. It has none if its coordinates are derived ones."""
    if not isinstance(kernel, Composite):
        yield axes
        return
    for index, part in enumerate(kernel.parts):
        seen: list[Any] = axes
        if isinstance(kernel, Combination) and axes:
            seen = kernel.seen_by(index, np.array([axes], float))[0].tolist()
        yield from _axes_of_parts(part, [int(a) for a in seen] if set(seen) <= set(axes) else [])


def _called(plain: Kernel) -> str:
    return type(plain.source).__name__ if isinstance(plain, Foreign) else name_of("kernel", plain)


def _takes_no_list(kernel: str, error: Exception) -> InputError:
    return InputError(
        f"Cannot give {brief(kernel)} a length for each axis: {str(error).rstrip('.')}. Fit one "
        "length, or choose a kernel that takes a list, such as matern."
    )


def _admit_what_is_hidden(plain: Kernel, recipe: Recipe | None) -> None:
    if isinstance(plain, Term):
        return
    if recipe is None or any(isinstance(value, Kernel) for value in recipe.values.values()):
        caveat(
            f"fit cannot reach the parameters inside the kernel {brief(_called(plain))}, which "
            "keep their values. To fit them, make them the fields of a dataclass based on Kernel."
        )
