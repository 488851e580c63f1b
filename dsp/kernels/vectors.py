"""SIMD operations for kernels, as LLVM vector code that suits any CPU.

A vector is LANES floats, or PAIRS complex samples. "Rows" are ROWS vectors that stay in registers.
"""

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
PAIRS = LANES // 2
BYTES = 4 * LANES
ROWS = 8

_I32, _I64, _I128, _F32 = ir.IntType(32), ir.IntType(64), ir.IntType(128), ir.FloatType()
_FLOATS = ir.VectorType(_F32, LANES)
_ZERO = ir.Constant(_FLOATS, [0.0] * LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
_vector = _VectorType("vector")
_rows, _addresses = types.UniTuple(_vector, ROWS), types.UniTuple(types.int64, ROWS)
_int, _float, _void = types.int64, types.float32, types.void


def _operation(result: Any, *arguments: Any) -> Callable[[Kernel], Kernel]:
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


def _at(builder: Any, address: Any, kind: Any = _FLOATS) -> Any:
    return builder.inttoptr(address, kind.as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    order = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(order)), order))


def _repeat(builder: Any, *values: Any) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _I32(lane))
    return _pick(builder, vector, vector, (lane % len(values) for lane in range(LANES)))


def _first_lanes(builder: Any, count: Any) -> Any:
    limit = _repeat(builder, builder.trunc(count, _I32))
    return builder.icmp_signed("<", ir.Constant(limit.type, list(range(LANES))), limit)


def _twice(builder: Any, vector: Any) -> Any:
    return _pick(builder, vector, vector, (lane // 2 for lane in range(LANES)))


@_operation(_vector, _int)
def load(builder: Any, address: Any) -> Any:
    return builder.load(_at(builder, address), align=4)


@_operation(_float, _int)
def load_float(builder: Any, address: Any) -> Any:
    return builder.load(_at(builder, address, _F32))


@_operation(_vector, _int)
def load_twice(builder: Any, address: Any) -> Any:
    """PAIRS floats, each repeated for I and Q."""
    return _twice(builder, builder.load(_at(builder, address, ir.VectorType(_F32, PAIRS)), align=4))


@_operation(_vector, _int, _int)
def load_some(builder: Any, address: Any, floats: Any) -> Any:
    """The first `floats` lanes, then zeros. Memory beyond them is not touched."""
    mask = _first_lanes(builder, floats)
    return _call(builder, f"llvm.masked.load.v{LANES}f32.p0", _FLOATS, _at(builder, address), _I32(4), mask, _ZERO)


@_operation(_void, _int, _vector)
def store(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, _at(builder, address), align=4)


@_operation(_void, _int, _vector, _int)
def store_some(builder: Any, address: Any, vector: Any, floats: Any) -> None:
    mask = _first_lanes(builder, floats)
    _call(builder, f"llvm.masked.store.v{LANES}f32.p0", ir.VoidType(), vector, _at(builder, address), _I32(4), mask)


@_operation(_void, _int)
def prefetch(builder: Any, address: Any) -> None:
    """Start to bring a line into the second-level cache. Any address is safe."""
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), _at(builder, address), _I32(0), _I32(2), _I32(1))


@_operation(_vector, _float, _float)
def pair(builder: Any, real: Any, imaginary: Any) -> Any:
    """One complex value in every place."""
    return _repeat(builder, real, imaginary)


@_operation(_vector, _vector)
def twice(builder: Any, vector: Any) -> Any:
    """The first PAIRS lanes, each repeated for I and Q."""
    return _twice(builder, vector)


@_operation(_vector, _vector, _vector)
def multiply(builder: Any, first: Any, second: Any) -> Any:
    return builder.fmul(first, second)


@_operation(_vector, _vector, _vector, _vector)
def multiply_add(builder: Any, first: Any, second: Any, total: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{LANES}f32", _FLOATS, first, second, total)


@_operation(_vector, _vector, _vector)
def complex_multiply(builder: Any, first: Any, second: Any) -> Any:
    real = _pick(builder, second, second, (lane & ~1 for lane in range(LANES)))
    imaginary = _pick(builder, second, second, (lane | 1 for lane in range(LANES)))
    swapped = _pick(builder, first, first, (lane ^ 1 for lane in range(LANES)))
    signed = builder.fmul(imaginary, ir.Constant(_FLOATS, [-1.0, 1.0] * PAIRS))
    return multiply_add(builder, first, real, builder.fmul(swapped, signed))


@_operation(_rows)
def zero_rows(builder: Any) -> Any:
    return [_ZERO] * ROWS


@_operation(_rows, _int, _int)
def load_rows(builder: Any, address: Any, stride: Any) -> Any:
    return [load(builder, builder.add(address, builder.mul(stride, _I64(row)))) for row in range(ROWS)]


@_operation(_rows, _int, _int)
def load_rows_twice(builder: Any, address: Any, stride: Any) -> Any:
    return [load_twice(builder, builder.add(address, builder.mul(stride, _I64(row)))) for row in range(ROWS)]


@_operation(_void, _int, _int, _rows)
def store_rows(builder: Any, address: Any, stride: Any, rows: Any) -> None:
    for row, vector in enumerate(rows):
        store(builder, builder.add(address, builder.mul(stride, _I64(row))), vector)


@_operation(_addresses, _int)
def load_addresses(builder: Any, address: Any) -> Any:
    return [builder.load(_at(builder, builder.add(address, _I64(8 * row)), _I64)) for row in range(ROWS)]


@_operation(_rows, _addresses, _int)
def gather_rows(builder: Any, addresses: Any, offset: Any) -> Any:
    return [load(builder, builder.add(address, offset)) for address in addresses]


@_operation(_rows, _addresses, _int, _int)
def gather_some(builder: Any, addresses: Any, offset: Any, floats: Any) -> Any:
    return [load_some(builder, builder.add(address, offset), floats) for address in addresses]


@_operation(_rows, _int)
def spread_rows(builder: Any, address: Any) -> Any:
    """ROWS consecutive floats, each in every lane of its own row."""
    places = (_at(builder, builder.add(address, _I64(4 * row)), _F32) for row in range(ROWS))
    return [_repeat(builder, builder.load(place)) for place in places]


@_operation(_rows, _rows, _vector)
def slide(builder: Any, rows: Any, newest: Any) -> Any:
    return [*rows[1:], newest]


@_operation(_rows, _rows, _rows, _vector)
def add_scaled(builder: Any, totals: Any, rows: Any, weight: Any) -> Any:
    return [multiply_add(builder, row, weight, total) for row, total in zip(rows, totals, strict=True)]


@_operation(_rows, _rows, _rows, _rows)
def add_products(builder: Any, totals: Any, rows: Any, weights: Any) -> Any:
    return [multiply_add(builder, *terms) for terms in zip(rows, weights, totals, strict=True)]


@_operation(_rows, _rows)
def transpose(builder: Any, rows: Any) -> Any:
    """Turn ROWS x PAIRS complex values into PAIRS x ROWS, both in reading order."""
    doubles = ir.VectorType(ir.DoubleType(), PAIRS)
    rows = [builder.bitcast(row, doubles) for row in rows]
    zips = [[half * PAIRS // 2 + lane // 2 + lane % 2 * PAIRS for lane in range(PAIRS)] for half in (0, 1)]
    for _ in range(ROWS.bit_length() - 1):
        rows = [_pick(builder, rows[row], rows[row + ROWS // 2], lanes) for row in range(ROWS // 2) for lanes in zips]
    return [builder.bitcast(row, _FLOATS) for row in rows]


@_operation(_void, _int, _rows, _int)
def store_sums(builder: Any, address: Any, rows: Any, count: Any) -> None:
    """Add up the complex values of each row, and store the first `count` sums."""
    even = [lane // 2 * 4 + lane % 2 for lane in range(LANES)]
    for _ in range(PAIRS.bit_length() - 1):
        rows = [
            builder.fadd(_pick(builder, a, b, even), _pick(builder, a, b, (lane + 2 for lane in even)))
            for a, b in zip(rows[::2], rows[1::2], strict=True)
        ]
    with builder.if_else(builder.icmp_signed(">=", count, _I64(ROWS)), likely=True) as (whole, part):
        with whole:
            store_rows(builder, address, _I64(BYTES), rows)
        with part:
            for row, vector in enumerate(rows):
                floats = builder.sub(builder.add(count, count), _I64(row * LANES))
                store_some(builder, builder.add(address, _I64(row * BYTES)), vector, floats)


@_operation(types.uint64, _int, types.uint64, types.uint64)
def fraction_of_product(builder: Any, index: Any, high: Any, low: Any) -> Any:
    """The top 64 bits of the fractional part of `index` times the 128-bit fraction (high, low)."""
    fraction = builder.or_(builder.shl(builder.zext(high, _I128), _I128(64)), builder.zext(low, _I128))
    return builder.trunc(builder.lshr(builder.mul(builder.sext(index, _I128), fraction), _I128(64)), _I64)


@_operation(_void, _int, _int, _int, _int)
def call_transform(builder: Any, function: Any, plan: Any, source: Any, target: Any) -> None:
    """Call FFTW's new-array execute function."""
    pointers = [_at(builder, address, _F32) for address in (plan, source, target)]
    signature = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(_at(builder, function, signature), pointers)


@_operation(types.int32, _int, _int, _int, _int, types.int32)
def call_send(builder: Any, function: Any, socket: Any, data: Any, size: Any, flags: Any) -> Any:
    """Call a C function with the signature of zmq_send."""
    values = [_at(builder, socket, _F32), _at(builder, data, _F32), size, flags]
    return builder.call(_at(builder, function, ir.FunctionType(_I32, [value.type for value in values])), values)


@_operation(types.int32, types.int32)
def exchange_float_modes(builder: Any, modes: Any) -> Any:
    """Set this thread's MXCSR, and return what it was. Other CPUs have none."""
    if not builder.module.triple.startswith("x86_64"):
        return modes
    place = cgutils.alloca_once(builder, _I32)
    _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), place)
    before = builder.load(place)
    builder.store(modes, place)
    _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place)
    return before
