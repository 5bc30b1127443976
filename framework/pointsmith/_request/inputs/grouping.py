"""What runs in groups need of the model and the criterion."""

import inspect

from pointsmith._errors import CapabilityError, InputError, brief
from pointsmith._interfaces.model import Model
from pointsmith._problem.criterion import Criterion
from pointsmith._registry.create import name_of
from pointsmith._registry.registry import registry
from pointsmith._space.grouping import Grouping
from pointsmith._space.space import Space


def check_grouping(space: Space, model: Model | None, criterion: Criterion, relaxing: bool) -> None:
    """Refuse whatever would treat the runs of a group as independent."""
    grouping = Grouping.of(space)
    if grouping is None:
        return
    name = brief(grouping.factor.name)
    if relaxing:
        raise CapabilityError(
            f"Weights on single runs cannot describe the groups of {name}. Use select, which "
            "also gives a bound, or leave out that factor."
        )
    if model is None and criterion.takes_groups is not True:
        raise CapabilityError(
            f'The groups of {name} need a model, such as model="polynomial(2)". Give one, or '
            "make it a plain category with quotas."
        )
    if criterion.takes_groups is not True:
        able = [
            own
            for own, made in registry().working("criterion")
            if inspect.getattr_static(made, "takes_groups") is True
        ]
        raise CapabilityError(
            f'The criterion "{name_of("criterion", criterion)}" cannot allow for the groups of '
            f"{name}. Choose one that declares takes_groups: {', '.join(able)}."
        )
    named = (model and model.variables()) or []
    if grouping.factor.name in named:
        raise InputError(
            f"The model names {name}, whose groups have effects already. Leave it out of the "
            "model; for a free effect of each group, give it 'ratio': 'fixed'."
        )
