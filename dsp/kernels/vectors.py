"""SIMD operations for kernels, as LLVM vector code that suits any CPU.

A vector is LANES floats, or PAIRS complex samples. "Rows" are ROWS vectors that stay in registers, and a "square" is
LANES of them.
"""

from typing import Any

from llvmlite import ir
from numba import carray, types
from numba.core import cgutils

from chanbank.dsp.kernels import emitting
from chanbank.dsp.kernels.compiling import inlined
from chanbank.dsp.kernels.emitting import (
    F32,
    FLOAT,
    FLOATS,
    I32,
    I64,
    I128,
    INT,
    VECTOR,
    VOID,
    ZERO,
    at,
    call,
    operation,
    pick,
    repeat,
)

LANES = emitting.LANES
PAIRS = LANES // 2
BYTES = 4 * LANES
ROWS = 8
LINE = 64
"""The bytes of a cache line."""
SAMPLE_IN_LANE = tuple(lane // 4 * 2 + lane % 2 + lane % 4 // 2 * PAIRS for lane in range(LANES))
"""The order in which complex values are quickest to split into their parts."""

_rows, _addresses = types.UniTuple(VECTOR, ROWS), types.UniTuple(types.int64, ROWS)
_parts, _square = types.UniTuple(VECTOR, 2), types.UniTuple(VECTOR, LANES)


def _first_lanes(builder: Any, count: Any) -> Any:
    limit = repeat(builder, builder.trunc(count, I32))
    return builder.icmp_signed("<", ir.Constant(limit.type, list(range(LANES))), limit)


def _twice(builder: Any, vector: Any) -> Any:
    return pick(builder, vector, vector, (lane // 2 for lane in range(LANES)))


@operation(VECTOR, INT)
def load(builder: Any, address: Any) -> Any:
    return builder.load(at(builder, address), align=4)


@operation(FLOAT, INT)
def load_float(builder: Any, address: Any) -> Any:
    return builder.load(at(builder, address, F32))


@operation(types.voidptr, INT)
def pointer(builder: Any, address: Any) -> Any:
    return at(builder, address, ir.IntType(8))


@inlined
def floats_at(address: int, count: int) -> Any:
    return carray(pointer(address), count, types.float32)


@operation(INT, INT)
def load_whole(builder: Any, address: Any) -> Any:
    return builder.load(at(builder, address, I64))


@operation(VECTOR, INT)
def load_spread(builder: Any, address: Any) -> Any:
    """One float in every lane."""
    return repeat(builder, load_float(builder, address))


@operation(VECTOR, INT)
def load_twice(builder: Any, address: Any) -> Any:
    """PAIRS floats, each repeated for I and Q."""
    return _twice(builder, builder.load(at(builder, address, ir.VectorType(F32, PAIRS)), align=4))


@operation(_parts, INT)
def load_alternate(builder: Any, address: Any) -> Any:
    """A vector's even lanes and its odd ones, each repeated for I and Q. x86 does this as it loads."""
    vector = load(builder, address)
    return [pick(builder, vector, vector, (lane & ~1 | odd for lane in range(LANES))) for odd in (0, 1)]


@operation(VECTOR, INT, INT)
def load_some(builder: Any, address: Any, floats: Any) -> Any:
    """The first `floats` lanes, then zeros. Memory beyond them is not touched."""
    mask = _first_lanes(builder, floats)
    return call(builder, f"llvm.masked.load.v{LANES}f32.p0", FLOATS, at(builder, address), I32(4), mask, ZERO)


@operation(VOID, INT, VECTOR)
def store(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, at(builder, address), align=4)


@operation(VOID, INT, INT)
def store_whole(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, at(builder, address, I64))


@operation(VOID, INT, VECTOR, INT)
def store_some(builder: Any, address: Any, vector: Any, floats: Any) -> None:
    mask = _first_lanes(builder, floats)
    call(builder, f"llvm.masked.store.v{LANES}f32.p0", ir.VoidType(), vector, at(builder, address), I32(4), mask)


@operation(VOID, INT)
def prefetch(builder: Any, address: Any) -> None:
    """Start to bring a line into the second-level cache. Any address is safe."""
    call(builder, "llvm.prefetch.p0", ir.VoidType(), at(builder, address), I32(0), I32(2), I32(1))


@operation(VECTOR, FLOAT, FLOAT)
def pair(builder: Any, real: Any, imaginary: Any) -> Any:
    """One complex value in every place."""
    return repeat(builder, real, imaginary)


@operation(VECTOR, VECTOR)
def twice(builder: Any, vector: Any) -> Any:
    """The first PAIRS lanes, each repeated for I and Q."""
    return _twice(builder, vector)


@operation(VECTOR, VECTOR, VECTOR)
def add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second)


@operation(VECTOR, VECTOR, VECTOR)
def subtract(builder: Any, first: Any, second: Any) -> Any:
    return builder.fsub(first, second)


@operation(VECTOR, VECTOR, VECTOR)
def multiply(builder: Any, first: Any, second: Any) -> Any:
    return builder.fmul(first, second)


@operation(VECTOR, VECTOR, VECTOR, VECTOR)
def multiply_add(builder: Any, first: Any, second: Any, total: Any) -> Any:
    return call(builder, f"llvm.fmuladd.v{LANES}f32", FLOATS, first, second, total)


@operation(VECTOR, VECTOR, VECTOR)
def complex_multiply(builder: Any, first: Any, second: Any) -> Any:
    real = pick(builder, second, second, (lane & ~1 for lane in range(LANES)))
    imaginary = pick(builder, second, second, (lane | 1 for lane in range(LANES)))
    swapped = pick(builder, first, first, (lane ^ 1 for lane in range(LANES)))
    signed = builder.fmul(imaginary, ir.Constant(FLOATS, [-1.0, 1.0] * PAIRS))
    return multiply_add(builder, first, real, builder.fmul(swapped, signed))


@operation(VECTOR, VECTOR)
def reverse(builder: Any, vector: Any) -> Any:
    """Its complex values, last first."""
    return pick(builder, vector, vector, (LANES - 2 - (lane & ~1) + lane % 2 for lane in range(LANES)))


@operation(_parts, INT)
def load_parts(builder: Any, address: Any) -> Any:
    """LANES complex values, as their real parts and their imaginary parts, in the order of SAMPLE_IN_LANE."""
    low, high = load(builder, address), load(builder, builder.add(address, I64(BYTES)))
    return [pick(builder, low, high, (2 * sample + part for sample in SAMPLE_IN_LANE)) for part in (0, 1)]


@operation(VOID, INT, VECTOR, VECTOR)
def store_parts(builder: Any, address: Any, real: Any, imaginary: Any) -> None:
    """The inverse of `load_parts`."""
    for half in (0, 1):
        lanes = (SAMPLE_IN_LANE.index(half * PAIRS + lane // 2) + lane % 2 * LANES for lane in range(LANES))
        store(builder, builder.add(address, I64(half * BYTES)), pick(builder, real, imaginary, lanes))


@operation(VECTOR, VECTOR)
def in_order(builder: Any, part: Any) -> Any:
    """One of `load_parts`, with sample n in lane n."""
    return pick(builder, part, part, map(SAMPLE_IN_LANE.index, range(LANES)))


@operation(_parts, VECTOR, VECTOR, VECTOR, VECTOR)
def multiply_parts(builder: Any, real: Any, imaginary: Any, cosine: Any, sine: Any) -> Any:
    """(real + j imaginary) (cosine + j sine)."""
    return [
        multiply_add(builder, real, cosine, builder.fneg(builder.fmul(imaginary, sine))),
        multiply_add(builder, imaginary, cosine, builder.fmul(real, sine)),
    ]


@operation(_square, INT, INT)
def load_square(builder: Any, address: Any, stride: Any) -> Any:
    """The transpose of LANES vectors that lie `stride` apart."""
    return _transposed(builder, [builder.add(address, builder.mul(stride, I64(row))) for row in range(LANES)])


@operation(_square, INT, INT)
def gather_square(builder: Any, table: Any, offset: Any) -> Any:
    """The transpose of the LANES vectors that lie `offset` beyond the addresses in `table`."""
    starts = (load_whole(builder, builder.add(table, I64(8 * row))) for row in range(LANES))
    return _transposed(builder, [builder.add(start, offset) for start in starts])


@operation(types.UniTuple(VECTOR, 4), INT, INT)
def load_columns(builder: Any, address: Any, stride: Any) -> Any:
    """The first four columns of LANES rows that lie `stride` apart, with the rows in the order of SAMPLE_IN_LANE."""
    return _columns(builder, [builder.add(address, builder.mul(stride, I64(row))) for row in SAMPLE_IN_LANE])


def _transposed(builder: Any, addresses: list[Any]) -> list[Any]:
    fours = ([builder.add(address, I64(offset)) for address in addresses] for offset in range(0, BYTES, 16))
    return [column for four in fours for column in _columns(builder, four)]


def _columns(builder: Any, addresses: list[Any]) -> list[Any]:
    """Shuffles are quick only within four lanes, so the loads put each four in its place."""

    def within_fours(first: Any, second: Any, order: tuple[int, ...]) -> Any:
        lanes = (lane // 4 * 4 + order[lane % 4] % 4 + order[lane % 4] // 4 * LANES for lane in range(LANES))
        return pick(builder, first, second, lanes)

    rows, columns = [builder.load(at(builder, address, ir.VectorType(F32, 4)), align=4) for address in addresses], []
    while len(rows) > 4:
        both = range(2 * rows[0].type.count)
        rows = [pick(builder, rows[row], rows[row + 4], both) for row in range(len(rows)) if row % 8 < 4]
    for zipped in ((0, 4, 1, 5), (2, 6, 3, 7)):
        upper, lower = within_fours(rows[0], rows[1], zipped), within_fours(rows[2], rows[3], zipped)
        columns += [within_fours(upper, lower, (0, 1, 4, 5)), within_fours(upper, lower, (2, 3, 6, 7))]
    return columns


@operation(VOID, INT, INT, _square)
def store_square(builder: Any, address: Any, stride: Any, square: Any) -> None:
    store_rows(builder, address, stride, square)


@operation(_rows)
def zero_rows(builder: Any) -> Any:
    return [ZERO] * ROWS


@operation(_rows, INT, INT)
def load_rows(builder: Any, address: Any, stride: Any) -> Any:
    return [load(builder, builder.add(address, builder.mul(stride, I64(row)))) for row in range(ROWS)]


@operation(_rows, INT, INT)
def load_rows_twice(builder: Any, address: Any, stride: Any) -> Any:
    return [load_twice(builder, builder.add(address, builder.mul(stride, I64(row)))) for row in range(ROWS)]


@operation(VOID, INT, INT, _rows)
def store_rows(builder: Any, address: Any, stride: Any, rows: Any) -> None:
    for row, vector in enumerate(rows):
        store(builder, builder.add(address, builder.mul(stride, I64(row))), vector)


@operation(_addresses, INT)
def load_addresses(builder: Any, address: Any) -> Any:
    return [builder.load(at(builder, builder.add(address, I64(8 * row)), I64)) for row in range(ROWS)]


@operation(_rows, _addresses, INT)
def gather_rows(builder: Any, addresses: Any, offset: Any) -> Any:
    return [load(builder, builder.add(address, offset)) for address in addresses]


@operation(_rows, _addresses, INT, INT)
def gather_some(builder: Any, addresses: Any, offset: Any, floats: Any) -> Any:
    return [load_some(builder, builder.add(address, offset), floats) for address in addresses]


@operation(_rows, INT)
def spread_rows(builder: Any, address: Any) -> Any:
    """ROWS consecutive floats, each in every lane of its own row."""
    places = (at(builder, builder.add(address, I64(4 * row)), F32) for row in range(ROWS))
    return [repeat(builder, builder.load(place)) for place in places]


@operation(_rows, _rows, INT, INT, types.UniTuple(VECTOR, 4))
def add_sliding(builder: Any, totals: Any, address: Any, stride: Any, weights: Any) -> Any:
    """Total r gains weight t times vector r + t of those `stride` apart. Each is loaded once, and 13 registers do."""
    for row in range(ROWS + len(weights) - 1):
        vector = load(builder, builder.add(address, builder.mul(stride, I64(row))))
        for tap in range(max(0, row - ROWS + 1), min(row + 1, len(weights))):
            totals[row - tap] = multiply_add(builder, vector, weights[tap], totals[row - tap])
    return totals


@operation(_rows, _rows, _rows, VECTOR)
def add_scaled(builder: Any, totals: Any, rows: Any, weight: Any) -> Any:
    return [multiply_add(builder, row, weight, total) for row, total in zip(rows, totals, strict=True)]


@operation(_rows, _rows, _rows, _rows)
def add_products(builder: Any, totals: Any, rows: Any, weights: Any) -> Any:
    return [multiply_add(builder, *terms) for terms in zip(rows, weights, totals, strict=True)]


@operation(_rows, _rows)
def transpose(builder: Any, rows: Any) -> Any:
    """Turn ROWS x PAIRS complex values into PAIRS x ROWS, both in reading order."""
    doubles = ir.VectorType(ir.DoubleType(), PAIRS)
    rows = [builder.bitcast(row, doubles) for row in rows]
    zips = [[half * PAIRS // 2 + lane // 2 + lane % 2 * PAIRS for lane in range(PAIRS)] for half in (0, 1)]
    for _ in range(ROWS.bit_length() - 1):
        rows = [pick(builder, rows[row], rows[row + ROWS // 2], lanes) for row in range(ROWS // 2) for lanes in zips]
    return [builder.bitcast(row, FLOATS) for row in rows]


@operation(VOID, INT, _rows, INT)
def store_sums(builder: Any, address: Any, rows: Any, count: Any) -> None:
    """Add up the complex values of each row, and store the first `count` sums."""
    even = [lane // 2 * 4 + lane % 2 for lane in range(LANES)]
    for _ in range(PAIRS.bit_length() - 1):
        rows = [
            builder.fadd(pick(builder, a, b, even), pick(builder, a, b, (lane + 2 for lane in even)))
            for a, b in zip(rows[::2], rows[1::2], strict=True)
        ]
    with builder.if_else(builder.icmp_signed(">=", count, I64(ROWS)), likely=True) as (whole, part):
        with whole:
            store_rows(builder, address, I64(BYTES), rows)
        with part:
            for row, vector in enumerate(rows):
                floats = builder.sub(builder.add(count, count), I64(row * LANES))
                store_some(builder, builder.add(address, I64(row * BYTES)), vector, floats)


@operation(types.uint64, INT, types.uint64, types.uint64)
def fraction_of_product(builder: Any, index: Any, high: Any, low: Any) -> Any:
    """The top 64 bits of the fractional part of `index` times the 128-bit fraction (high, low)."""
    fraction = builder.or_(builder.shl(builder.zext(high, I128), I128(64)), builder.zext(low, I128))
    return builder.trunc(builder.lshr(builder.mul(builder.sext(index, I128), fraction), I128(64)), I64)


@operation(VOID, INT, INT, INT, INT)
def call_transform(builder: Any, function: Any, plan: Any, source: Any, target: Any) -> None:
    """Call FFTW's new-array execute function."""
    pointers = [at(builder, address, F32) for address in (plan, source, target)]
    signature = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(at(builder, function, signature), pointers)


@operation(VOID, INT, types.UniTuple(INT, 5))
def call_kernel(builder: Any, function: Any, values: Any) -> None:
    builder.call(at(builder, function, ir.FunctionType(ir.VoidType(), [I64] * len(values))), values)


@operation(types.int32, INT, INT, INT, INT, types.int32)
def call_send(builder: Any, function: Any, socket: Any, data: Any, size: Any, flags: Any) -> Any:
    """Call a C function with the signature of zmq_send."""
    values = [at(builder, socket, F32), at(builder, data, F32), size, flags]
    return builder.call(at(builder, function, ir.FunctionType(I32, [value.type for value in values])), values)


@operation(types.int32, types.int32)
def exchange_float_modes(builder: Any, modes: Any) -> Any:
    """Set this thread's MXCSR, and return what it was. Other CPUs have none."""
    if not builder.module.triple.startswith("x86_64"):
        return modes
    place = cgutils.alloca_once(builder, I32)
    call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), place)
    before = builder.load(place)
    builder.store(modes, place)
    call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), place)
    return before
