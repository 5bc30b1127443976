"""Numba's compiler, set up to make one piece of machine code of a loop and all that it calls.

Left alone, Numba optimises each callee and makes machine code of it, and then does both again
inside each caller. Here a callee stops at LLVM's intermediate form, and the whole is optimised
once. A function also counts no references to arrays that it only borrows.

Numba has no public way to ask for this, so this module alone subclasses its compiler. Importing it
imports Numba.
"""

import gc
import operator
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from types import BuiltinFunctionType
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir as llvm_ir
from numba.core import analysis, compiler, event, ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import find_const, guard
from numba.core.lowering import Lower
from numba.core.runtime.context import NRTContext
from numba.core.typed_passes import NativeLowering
from numba.core.types import containers, iterators, misc
from numba.core.unsafe import eh
from numba.core.untyped_passes import GenericRewrites

_NUMBERS = (types.Integer, types.Float, types.Boolean)
# Expressions that give a part or a view of an operand.
_VIEWS = {"static_getitem", "build_tuple", "exhaust_iter", "getiter", "iternext", "pair_first"}
# The types of values whose references a function may borrow. A list could drop its own meanwhile.
_LENT = (
    types.Array,
    containers.BaseTuple,
    iterators.ArrayIterator,
    containers.Pair,
    types.BoundFunction,
    types.NumPyRandomGeneratorType,
)


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        context = self.state.targetctx
        context.nrt = _Counter(context, True)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(_Lowering if p is NativeLowering else p, n) for p, n in pipeline.passes]
        pipeline.add_pass_after(_Square, GenericRewrites)
        pipeline.finalize()
        return [pipeline]


class Linker(_Compiler):
    """The `pipeline_class` of the outermost function."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        if self.state.flags.forceinline:  # a lone loop is short, and gains from Numba's own passes
            self.state.library = _Whole(context.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        callees = event.install_listener("numba:compile", _Callees())
        with _without_collecting(), _remembering(self.state.typingctx), callees:
            result = super().compile_extra(function)
        for environment in result._find_referenced_environments():  # which `print` needs
            context.codegen().set_env(environment.env_name, environment)
        return result


@contextmanager
def _without_collecting() -> Iterator[None]:
    """A tenth of the time would go to searching objects that are all still in use."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this makes them old, so that they are seldom searched
            gc.freeze()
            gc.unfreeze()
        if was_collecting:
            gc.enable()


@contextmanager
def _remembering(typing: Any) -> Iterator[None]:
    """Find the type of each kind of call once. Numba tries all overloads for each `+` it meets."""
    resolve, known = typing.resolve_function_type, {}

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, BuiltinFunctionType | types.Function):
            return resolve(function, arguments, keywords)
        key = function, *arguments
        if key not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    typing.resolve_function_type = remembered
    try:
        yield
    finally:
        typing.resolve_function_type = resolve


class _Callees(event.Listener):  # type: ignore[misc]
    """Hands to `_Callee` each function that Python cannot call, Numba's own included."""

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if dispatcher.targetoptions.get("no_cpython_wrapper") and not dispatcher.stats.cache_path:
            dispatcher._compiler.pipeline_class = _Callee

    def on_end(self, compiling: Any) -> None:
        """There is nothing to undo."""


class _Callee(_Compiler):
    def define_pipelines(self) -> list[Any]:
        state, context = self.state, self.state.targetctx
        state.flags.no_cfunc_wrapper = True
        state.library = _Part(context.codegen(), state.func_id.func_qualname)
        # Numba wants a built-in function to know the code by. It never calls this one.
        context.get_executable = lambda library, *_: library.__sizeof__
        return super().define_pipelines()


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    """Code that is only ever linked into a caller's."""

    def _optimize_final_module(self) -> None:
        """The outermost caller does."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(_Unoptimised):
    """A loop with all its callees inlined, which is so long that it is optimised only once."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # the long wrapper, run once for each call
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and not function.name.startswith("NRT_"):
                function.linkage = "internal"  # so LLVM may drop the arguments that it ignores
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = True
        # Unrolling takes long, and pays only for Numba's loop for a whole power, such as x ** 3.
        tuning.loop_unrolling = any("int_power" in f.name for f in self._final_module.functions)
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _Counter(NRTContext):  # type: ignore[misc]
    """Counts references. Numba's would unpack an array's shape and strides too, each time."""

    def get_meminfos(self, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            value = self._context.data_model_manager[kind].get(builder, value, "meminfo")
            kind = misc.MemInfoPointer(kind.dtype)
        return super().get_meminfos(builder, kind, value)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Square(FunctionPass):  # type: ignore[misc]
    """x ** 2 becomes x * x. Numba would compile a loop for it, and leave LLVM to undo that."""

    _name = "pointsmith_square"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for power in block.find_exprs("binop"):
                if power.fn is operator.pow:
                    exponent = guard(find_const, state.func_ir, power.rhs)
                    if isinstance(exponent, int) and exponent == 2:
                        power.fn, power.rhs = operator.mul, power.lhs
        return True


class _Builder(llvm_ir.IRBuilder):  # type: ignore[misc]
    """Takes a field from where it was put in. Numba packs and unpacks a state for each call."""

    def extract_value(self, whole: Any, place: Any, name: str = "") -> Any:
        field, *inner = place if isinstance(place, list | tuple) else [place]
        packed = whole
        while isinstance(packed, llvm_ir.InsertValue) and len(packed.indices) == 1:
            if packed.indices[0] == field:
                return self.extract_value(packed.value, inner) if inner else packed.value
            packed = packed.aggregate
        return super().extract_value(whole, place, name)


class _Lower(Lower):  # type: ignore[misc]
    """Writes fewer instructions than Numba, which leaves it to LLVM to drop most of its own."""

    context: Any

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.builder = _Builder(self.entry_block)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        """It owns the arguments, even if the function only borrows them."""
        self.context = self.context.subtarget(enable_nrt=True)
        super().create_cpython_wrapper(release_gil)

    def _is_counted(self, name: str) -> bool:
        model = self.context.data_model_manager[self.typeof(name)]
        return bool(self.context.enable_nrt and model.contains_nrt_meminfo())

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)

    def _find_singly_assigned_variable(self) -> None:
        """A variable needs no memory if it is set once, and on every way to each of its uses."""
        super()._find_singly_assigned_variable()
        blocks, flow = self.blocks, analysis.compute_use_defs(self.blocks)
        lines = [line for block in blocks.values() for line in block.find_insts(ir.Assign)]
        named = (line.value.value for line in lines if isinstance(line.value, ir.Global))
        has_try = any(thing is eh.exception_check for thing in named)
        if has_try or self.func_ir.func_id.is_generator:  # they leave a block halfway
            return
        times = Counter(line.target.name for line in lines)
        once = {name for name in times if times[name] == 1 and not self._is_counted(name)}
        homes = {name: label for label, names in flow.defmap.items() for name in names}
        for label, before in analysis.compute_cfg_from_blocks(blocks).dominators().items():
            earlier = {other for other in before if other < label}  # the order of writing
            once -= {name for name in flow.usemap[label] if homes.get(name) not in earlier}
        self._singly_assigned_vars |= once

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        address = self._address(array, index)
        if address is None:
            return super().lower_getitem(result, expression, array, index, call)
        kind = self.typeof(array.name).dtype
        number = self.context.unpack_value(self.builder, kind, address)
        return self.context.cast(self.builder, number, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        given = self.typeof(value.name)
        address = self._address(array, index) if isinstance(given, _NUMBERS) else None
        if address is None:
            return super().lower_setitem(array, index, value, call)
        kind = self.typeof(array.name).dtype
        number = self.context.cast(self.builder, self.loadvar(value.name), given, kind)
        return self.context.pack_value(self.builder, kind, number, address)

    def _address(self, array: Any, index: Any) -> Any:
        """Of one number of a contiguous array, in a third of Numba's instructions.

        None unless there is a whole number for each axis, and bounds need no check.
        """
        kind, by = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(by, containers.BaseTuple)
        parts = list(by) if is_tuple else [by]
        is_plain = type(kind) is types.Array and kind.layout == "C" and kind.aligned
        if not (is_plain and isinstance(kind.dtype, _NUMBERS) and len(parts) == kind.ndim):
            return None
        if self.context.enable_boundscheck or not all(isinstance(p, types.Integer) for p in parts):
            return None
        context, builder, model = self.context, self.builder, self.context.data_model_manager[kind]
        fields, indices = self.loadvar(array.name), self.loadvar(index.name)
        offset = zero = context.get_constant(types.intp, 0)
        for axis, part in enumerate(parts):
            size = builder.extract_value(fields, [model.get_field_position("shape"), axis])
            place = builder.extract_value(indices, axis) if is_tuple else indices
            place = context.cast(builder, place, part, types.intp)
            if part.signed:
                from_the_end = builder.icmp_signed("<", place, zero)
                place = builder.select(from_the_end, builder.add(place, size), place)
            offset = builder.add(builder.mul(offset, size), place) if axis else place
        return builder.gep(model.get(builder, fields, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "pointsmith_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> Any:
        if _only_borrows(state):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return super().run_pass(state)


def _only_borrows(state: Any) -> bool:
    """If each array of a function belongs to an argument, the caller's references keep it alive."""
    if state.func_id.modname.startswith("numba.") or _is_counted(state, state.return_type):
        return False
    lines = (line for block in state.func_ir.blocks.values() for line in block.body)
    return not any(_may_own(state, line) for line in lines)


def _is_counted(state: Any, kind: Any) -> bool:
    return bool(state.targetctx.data_model_manager[kind].contains_nrt_meminfo())


def _may_own(state: Any, line: Any) -> bool:
    """Whether a line of Numba's typed form may make an array, or anything else that is counted."""
    kinds = state.typemap
    if isinstance(line, ir.SetItem | ir.StaticSetItem):  # an array may be copied on the way
        return _is_counted(state, kinds[line.value.name])
    if not isinstance(line, ir.Assign) or not _is_counted(state, kinds[line.target.name]):
        return False
    value = line.value
    if not isinstance(kinds[line.target.name], _LENT):
        return True
    if not isinstance(value, ir.Expr):
        return not isinstance(value, ir.Arg | ir.Var)
    if value.op == "getattr":  # a field of a tuple, or a method
        return isinstance(kinds[value.value.name], types.Array)
    if value.op == "getitem":  # an array as an index picks a copy
        return _is_counted(state, kinds[value.index.name])
    return value.op not in _VIEWS
