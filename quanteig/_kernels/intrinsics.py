"""Eight-lane vectors and atomic integers for numba, as portable LLVM instructions."""

import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from quanteig._kernels.jit import Kernel

LANES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)

_Lanes = type("Lanes", (types.Type,), {})
_LANES = _Lanes(name="quanteig_lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _instruction(result: Any, arity: int) -> Callable[[Kernel], Kernel]:
    """Make ``emit(builder, *arguments)`` callable in kernels. An array arrives as its data pointer."""

    def define(emit: Kernel) -> Kernel:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, arguments, strict=True)
            ]
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.void else value

        # Numba reads the number of arguments from the typing function's signature.
        typing = (
            lambda _: (result(), generate),
            lambda _, a: (result(a), generate),
            lambda _, a, b: (result(a, b), generate),
            lambda _, a, b, c: (result(a, b, c), generate),
        )[arity]
        defined: Kernel = intrinsic(typing)
        return defined

    return define


def _lanes_at(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())


@_instruction(_LANES, 2)
def load(builder: Any, data: Any, index: Any) -> Any:
    return builder.load(_lanes_at(builder, data, index), align=8)


@_instruction(types.void, 3)
def store(builder: Any, data: Any, index: Any, lanes: Any) -> None:
    builder.store(lanes, _lanes_at(builder, data, index), align=8)


@_instruction(types.void, 2)
def prefetch(builder: Any, data: Any, index: Any) -> None:
    address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT(0), _INT(3), _INT(1)])


@_instruction(_LANES, 1)
def splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, LANES), None))


@_instruction(_LANES, 2)
def multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b)


@_instruction(_LANES, 3)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64"), [a, b, c]
    )


@_instruction(types.float64, 1)
def total(builder: Any, lanes: Any) -> Any:
    result = builder.extract_element(lanes, _INT(0))
    for lane in range(1, LANES):
        result = builder.fadd(result, builder.extract_element(lanes, _INT(lane)))
    return result


@_instruction(types.int64, 2)
def atomic_read(builder: Any, data: Any, index: Any) -> Any:
    return builder.load_atomic(builder.gep(data, [index]), "acquire", 8)


@_instruction(types.int64, 3)
def atomic_add(builder: Any, data: Any, index: Any, value: Any) -> Any:
    return builder.atomic_rmw("add", builder.gep(data, [index]), value, "acq_rel")


@_instruction(types.boolean, 3)
def atomic_claim(builder: Any, data: Any, index: Any, expected: Any) -> Any:
    """Add one if the value is still ``expected``, and say whether it was."""
    raised = builder.add(expected, expected.type(1))
    return builder.extract_value(
        builder.cmpxchg(builder.gep(data, [index]), expected, raised, "acq_rel", "acquire"), 1
    )


@_instruction(types.void, 0)
def yield_core(builder: Any) -> None:
    name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
    builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(_INT, []), name), [])
