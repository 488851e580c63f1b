"""Making LLVM vector code callable from kernels."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from chanbank.dsp.kernels.compiling import Kernel

CPU_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 16 if "+avx512f" in CPU_FEATURES else 8

I32, I64, I128, F32 = ir.IntType(32), ir.IntType(64), ir.IntType(128), ir.FloatType()
FLOATS = ir.VectorType(F32, LANES)
ZERO = ir.Constant(FLOATS, [0.0] * LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, FLOATS))
VECTOR = _VectorType("vector")
INT, FLOAT, VOID = types.int64, types.float32, types.void


def operation(result: Any, *arguments: Any) -> Callable[[Kernel], Kernel]:
    """Make `emit(builder, *values)` callable from kernels as `emit(*values)`. Rows come and go as lists."""

    def register(emit: Kernel) -> Kernel:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            tuples = (isinstance(kind, types.UniTuple) for kind in arguments)
            given = [cgutils.unpack_tuple(builder, v) if many else v for v, many in zip(values, tuples, strict=True)]
            value = emit(builder, *given)
            if isinstance(value, list):
                return context.make_tuple(builder, result, value)
            return context.get_dummy_value() if value is None else value

        template = type(emit.__name__, (ConcreteTemplate,), {"key": emit, "cases": [result(*arguments)]})
        infer_global(emit, types.Function(template))
        lower_builtin(emit, *arguments)(lower)
        return emit

    return register


def at(builder: Any, address: Any, kind: Any = FLOATS) -> Any:
    return builder.inttoptr(address, kind.as_pointer())


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    order = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(order)), order))


def repeat(builder: Any, *values: Any) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, I32(lane))
    return pick(builder, vector, vector, (lane % len(values) for lane in range(LANES)))
