"""Numba's compiler, set up to make one piece of machine code of a loop and all that it calls.

Left alone, Numba optimises each callee and makes machine code of it, and then does both again
inside each caller. Here a callee stops at LLVM's intermediate form, and the whole is optimised
once. A callee also counts no references to arrays that it only borrows.

Numba has no public way to ask for this, so this module alone subclasses its compiler. Importing it
imports Numba.
"""

import gc
import operator
from typing import Any

from llvmlite import binding as llvm
from numba.core import compiler, event, ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, LoweringPass, register_pass
from numba.core.ir_utils import find_const, guard
from numba.core.runtime.context import NRTContext
from numba.core.typed_passes import AnnotateTypes
from numba.core.types import containers, iterators, misc
from numba.core.untyped_passes import GenericRewrites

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


class Linker(compiler.Compiler):  # type: ignore[misc]
    """The `pipeline_class` of the outermost function."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        context.nrt = _Counter(context, True)
        self.state.library = _Whole(context.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # a tenth of the time would go to searching objects that are all still in use
        try:
            with event.install_listener("numba:compile", _Callees()):
                result = super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
        for environment in result._find_referenced_environments():  # which `print` needs
            context.codegen().set_env(environment.env_name, environment)
        return result


class _Callees(event.Listener):  # type: ignore[misc]
    """Hands to `_Callee` each function that Python cannot call, Numba's own included."""

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if dispatcher.targetoptions.get("no_cpython_wrapper") and not dispatcher.stats.cache_path:
            dispatcher._compiler.pipeline_class = _Callee

    def on_end(self, compiling: Any) -> None:
        """There is nothing to undo."""


class _Callee(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state, context = self.state, self.state.targetctx
        state.flags.no_cfunc_wrapper = True
        state.library = _Part(context.codegen(), state.func_id.func_qualname)
        context.nrt = _Counter(context, True)
        # Numba wants a built-in function to know the code by. It never calls this one.
        context.get_executable = lambda library, *_: library.__sizeof__
        (passes,) = super().define_pipelines()
        passes.add_pass_after(_Square, GenericRewrites)
        passes.add_pass_after(_Borrow, AnnotateTypes)
        passes.finalize()
        return [passes]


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
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and not function.name.startswith("NRT_"):
                function.linkage = "internal"  # so LLVM may drop the arguments that it ignores
            if function.name.startswith("_ZN7cpython"):  # the long wrapper, run once for each call
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        # On the scorers' loops, higher levels take twice as long and give no faster code.
        tuning = llvm.create_pipeline_tuning_options(speed_level=1)
        tuning.loop_vectorization = True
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


@register_pass(mutates_CFG=False, analysis_only=True)
class _Borrow(LoweringPass):  # type: ignore[misc]
    """If each array of a function belongs to an argument, the caller's references keep it alive."""

    _name = "pointsmith_borrow"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        if state.func_id.modname.startswith("numba.") or _is_counted(state, state.return_type):
            return False
        lines = (line for block in state.func_ir.blocks.values() for line in block.body)
        if not any(_may_own(state, line) for line in lines):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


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
