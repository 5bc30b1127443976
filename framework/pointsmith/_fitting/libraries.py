"""The parameters of other libraries' kernels. The user's objects are left as they are.

In those libraries a value is where their own fit starts, and so it is here.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from typing import Any, cast

import numpy as np

from pointsmith._caveats import caveat
from pointsmith._errors import InputError
from pointsmith._fitting.recipe import ANGLE, LENGTH, Recipe, positives, short_name
from pointsmith._interfaces.foreign.base import Foreign
from pointsmith._interfaces.foreign.function import SCIKIT, ScikitKernel
from pointsmith._interfaces.foreign.gpytorch import GPyTorchKernel
from pointsmith._interfaces.foreign.gstools import GSToolsModel
from pointsmith._interfaces.kernel import Kernel
from pointsmith._io.files.sources import is_instance

#: The bounds that a kernel of scikit-learn has if its user gave none.
_SCIKIT_BOUNDS = (1e-5, 1e5)


def library_recipe(kernel: Foreign) -> Recipe | None:
    """None for a plain function."""
    if is_instance(kernel.source, SCIKIT, "Kernel"):
        return _scikit_recipe(kernel.source)
    if isinstance(kernel, GSToolsModel):
        return _gstools_recipe(kernel.source)
    return _gpytorch_recipe(kernel.source) if isinstance(kernel, GPyTorchKernel) else None


def refuse_each(given: object) -> None:
    """A kernel of scikit-learn takes the word, but can then be neither called nor printed."""
    values = cast(Any, given).get_params().values() if is_instance(given, SCIKIT, "Kernel") else ()
    if any(isinstance(value, str) and value == "each" for value in values):
        raise InputError(
            "kernel: scikit-learn does not know length_scale='each'. Give it a list with a 1 for "
            "each axis, and those lengths are fitted."
        )


def summands_of(kernel: Kernel, make: Callable[[str], Kernel]) -> list[Kernel]:
    """A library's sum, taken apart and without the variances that a fit finds anyway."""
    if isinstance(kernel, Foreign) and is_instance(kernel.source, SCIKIT, "Kernel"):
        given = [own.bounds for own in kernel.source.hyperparameters if not own.fixed]
        if any((np.asarray(bounds) != _SCIKIT_BOUNDS).any() for bounds in given):
            caveat(
                "fit takes its limits from the samples, and not from the bounds of scikit-learn's "
                'kernel. To hold a parameter, give it the bounds "fixed".'
            )
        return _scikit_summands(kernel.source, make) or [kernel]
    if isinstance(kernel, GSToolsModel):
        is_sum = is_instance(kernel.source, "gstools", "SumModel")
        models = deepcopy(kernel.source.models if is_sum else [kernel.source])
        for model in models:
            model.var, model.nugget = 1.0, 0.0
        return [GSToolsModel(model) for model in models]
    if isinstance(kernel, GPyTorchKernel):
        fitted = _gpytorch_recipe(kernel.source).values
        if len(fitted) < len(list(kernel.source.parameters())):
            caveat(
                "fit changes only the positive parameters of GPyTorch's kernel, and it has more."
            )
        return [GPyTorchKernel(part) for part in _gpytorch_summands(kernel.source)]
    return [kernel]


def _scikit_summands(source: Any, make: Callable[[str], Kernel]) -> list[Kernel]:
    if is_instance(source, SCIKIT, "Sum"):
        return _scikit_summands(source.k1, make) + _scikit_summands(source.k2, make)
    if is_instance(source, SCIKIT, "WhiteKernel"):
        is_fixed = source.hyperparameter_noise_level.fixed
        return [make(f"noise({float(source.noise_level)!r})" if is_fixed else "noise")]
    if is_instance(source, SCIKIT, "Product"):
        for constant, other in ((source.k1, source.k2), (source.k2, source.k1)):
            if is_instance(constant, SCIKIT, "ConstantKernel"):
                if constant.hyperparameter_constant_value.fixed:
                    return [float(constant.constant_value) * ScikitKernel(other)]
                return _scikit_summands(other, make)
    return [ScikitKernel(source)]


def _scikit_recipe(source: Any) -> Recipe:
    values = {path: value for path, value in source.get_params().items() if "bounds" not in path}
    values = {path: value for path, value in values.items() if positives(value)}
    wanted = {own.name for own in source.hyperparameters if not own.fixed}

    def build(own: dict[str, Any]) -> Kernel:
        return ScikitKernel(deepcopy(source).set_params(**own))

    return Recipe(values, build, wanted, _no_lengths(values))


def _gstools_recipe(source: Any) -> Recipe:
    """An anisotropic model has a length for each axis. Its optional arguments are shapes."""
    has_one = source.latlon or source.is_isotropic
    values = {name: getattr(source, name) for name in source.opt_arg}
    values[LENGTH] = float(source.len_scale) if has_one else source.len_scale_vec.tolist()
    if source.dim == 2 and not (source.latlon or source.temporal):
        values[ANGLE] = math.degrees(source.angles[0])

    def build(own: dict[str, Any]) -> Kernel:
        model = deepcopy(source)
        for name in source.opt_arg:
            setattr(model, name, own[name])
        model.len_scale = own[LENGTH]
        if ANGLE in own:
            model.angles = math.radians(own[ANGLE])
        return GSToolsModel(model)

    return Recipe(values, build, [LENGTH], source.opt_arg)


def _gpytorch_summands(source: Any) -> list[Any]:
    if is_instance(source, "gpytorch.kernels", "AdditiveKernel") and source.active_dims is None:
        return [own for part in source.kernels for own in _gpytorch_summands(part)]
    is_scale = is_instance(source, "gpytorch.kernels", "ScaleKernel")
    if is_scale and np.array_equal(source.active_dims, source.base_kernel.active_dims):
        return _gpytorch_summands(source.base_kernel)
    return [source]


def _gpytorch_recipe(source: Any) -> Recipe:
    """A positive parameter is a property beside the raw one from which it is computed."""
    places, values = {}, {}
    for path, _ in source.named_parameters():
        module, _, raw = path.rpartition(".")
        name = raw.removeprefix("raw_")
        numbers = getattr(source.get_submodule(module), name, None) if name != raw else None
        entries = [] if numbers is None else positives(numbers.flatten().tolist())
        if not entries:
            continue
        key = f"{module}__{LENGTH if name == 'lengthscale' else name}"
        places[key], values[key] = (module, name), entries if entries[1:] else entries[0]

    def build(own: dict[str, Any]) -> Kernel:
        made = GPyTorchKernel(source)
        for key, (module, name) in places.items():
            part = made.source.get_submodule(module)
            old = getattr(part, name)
            try:
                setattr(part, name, old.new_tensor(own[key]).reshape(old.shape))
            except RuntimeError as error:  # a constraint, or too many lengths
                raise InputError(f"GPyTorch refused the {name}: {error}") from None
        return made

    return Recipe(values, build, list(values), _no_lengths(values))


def _no_lengths(values: dict[str, Any]) -> list[str]:
    return [path for path in values if short_name(path) != LENGTH]
