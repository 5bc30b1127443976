"""Putting a criterion's mean over a model's ranges in its place."""

from copy import copy

from pointsmith._errors import CapabilityError, PluginError, brief
from pointsmith._interfaces.model import Model, uncertain_of
from pointsmith._problem.criterion import Criterion
from pointsmith._registry.create import name_of
from pointsmith._registry.registry import registry
from pointsmith._space.grouping import Grouping
from pointsmith._space.space import Space


def over_ranges(criterion: Criterion, model: Model | None, space: Space) -> Criterion:
    """The criterion itself, unless it reads a model whose parameters have ranges."""
    if isinstance(criterion._stands_for, Criterion):  # from a design, perhaps of another model
        criterion = criterion._stands_for
    uncertain = None if model is None or criterion.needs != "model" else uncertain_of(model)
    if uncertain is None:
        return criterion
    name, names = name_of("criterion", criterion), ", ".join(uncertain.names)
    averaged = criterion.averaged_over_ranges() if _averages(type(criterion)) else None
    if averaged is None:
        able = [own for own, made in registry().working("criterion") if _averages(made)]
        raise CapabilityError(
            f'The criterion "{name}" cannot be averaged over the ranges of {names}. Give one '
            f"guess for each parameter, or choose one of {', '.join(able)}."
        )
    if not isinstance(averaged, Criterion):
        raise PluginError(f'"{name}": averaged_over_ranges gave {brief(averaged)}, no criterion.')
    grouping = Grouping.of(space)
    if grouping is not None and averaged.takes_groups is not True:
        raise CapabilityError(
            f"The ranges of {names} and the groups of {brief(grouping.factor.name)} do not go "
            "together. Give one guess for each parameter, or leave out the groups."
        )
    averaged = copy(averaged)
    object.__setattr__(averaged, "_stands_for", criterion)  # it may be frozen
    return averaged


def _averages(made: type[Criterion]) -> bool:
    """A subclass may have changed the value, so it does not inherit the mean."""
    return callable(vars(made).get("averaged_over_ranges"))
