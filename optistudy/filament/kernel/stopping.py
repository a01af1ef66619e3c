"""Make a user's rule interruptible: a compiler pass has each of its loops test a flag that
`watch.py` sets.
"""

from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import callconv, cgutils, compiler, compiler_machinery, ir
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.dispatcher import Dispatcher
from numba.core.untyped_passes import LiteralPropagationSubPipelinePass

from optistudy.filament.kernel import watch
from optistudy.filament.kernel.jit import intrinsic


@intrinsic
def _leave_if_stopped(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        module, word = builder.module, llvm.IntType(32)
        flag = module.globals.get(watch.FLAG) or llvm.GlobalVariable(module, word, watch.FLAG)
        must_stop = cgutils.get_or_insert_function(module, llvm.FunctionType(word, []), watch.MUST_STOP)
        # An ordinary load would be lifted out of the loop.
        is_due = cgutils.is_true(builder, builder.load_atomic(flag, "monotonic", 4))
        with (
            cgutils.if_unlikely(builder, is_due),
            builder.if_then(cgutils.is_true(builder, builder.call(must_stop, []))),
        ):
            # Not `return_user_exc`, which a `try` within the loop would catch.
            context.call_conv.set_static_user_exc(builder, RuntimeError)
            context.call_conv._return_errcode_raw(builder, callconv.RETCODE_USEREXC)
        return context.get_dummy_value()

    return types.none(), generate


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _CheckInLoops(compiler_machinery.FunctionPass):
    _name = "optistudy_check_in_loops"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        for header in compute_cfg_from_blocks(function.blocks).loops():
            block = function.blocks[header]
            check, result = (block.scope.redefine(name, block.loc) for name in ("$check", "$checked"))
            for target, value in (
                (check, ir.Global("check", _leave_if_stopped, block.loc)),
                (result, ir.Expr.call(check, (), (), block.loc)),
            ):
                block.insert_before_terminator(ir.Assign(value, target, block.loc))
                function._definitions[target.name] = [value]
        # numba has jitted the inner functions that it could not inline, such as the key of a sort.
        for block in function.blocks.values():
            for statement in block.find_insts(ir.Assign):
                inner = statement.value.value if isinstance(statement.value, ir.Global) else None
                if isinstance(inner, Dispatcher) and inner.py_func.__code__.co_filename == block.loc.filename:
                    make_stoppable(inner)
        return True


class StoppableCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_CheckInLoops, LiteralPropagationSubPipelinePass)
        passes.finalize()
        return [passes]


def make_stoppable(jitted: Any) -> None:
    """For a function that numba has jitted itself, and has yet to compile."""
    jitted._compiler.pipeline_class = StoppableCompiler
