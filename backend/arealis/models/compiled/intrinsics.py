"""With `linking`, every use of LLVM and of Numba's private parts. `plain` can stand in for both."""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from arealis.models.compiled.linking import linked as linked

WIDTH = 8
KERNEL_OPTIONS = {"no_cfunc_wrapper": True, "_nrt": True}
LEAF_OPTIONS = KERNEL_OPTIONS | {"_nrt": False}

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_ALIGNMENT = ir.Constant(ir.IntType(32), 8)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _instructions(result: Any, *arguments: Any) -> Any:
    """Makes a function for kernels from one that emits LLVM. An array among its arguments arrives as a pointer."""

    def define(emit: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            plain = [
                context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, given, strict=True)
            ]
            emitted = emit(builder, *plain)
            return context.get_dummy_value() if result is types.none else emitted

        # Numba matches arguments by name, so there is one typer for each count.
        typed = result(*arguments), generate
        typers = [lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed, lambda _, a, b, c, d: typed]
        return intrinsic(typers[len(arguments) - 1])

    return define


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments, **flags)


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, WIDTH), None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _address(builder: Any, array: Any, index: Any, stride: int = 1) -> Any:
    return builder.bitcast(builder.gep(array, [builder.mul(index, index.type(stride))]), _DOUBLES.as_pointer())


def _first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.Constant(_INTEGERS, list(range(WIDTH))), _repeated(builder, count))


@_instructions(_VECTOR, types.float64[:, ::1], types.int64)
def load(builder: Any, block: Any, row: Any) -> Any:
    """One row of a (rows, WIDTH) block."""
    return builder.load(_address(builder, block, row, WIDTH), align=8)


@_instructions(types.none, types.float64[:, ::1], types.int64, _VECTOR)
def store(builder: Any, block: Any, row: Any, value: Any) -> None:
    builder.store(value, _address(builder, block, row, WIDTH), align=8)


@_instructions(_VECTOR, types.float64[::1], types.int64, types.int64)
def load_some(builder: Any, flat: Any, start: Any, count: Any) -> Any:
    """At most `count` numbers from `start` on, then zeros."""
    place, mask = _address(builder, flat, start), _first(builder, count)
    return _call(builder, "llvm.masked.load.v8f64.p0", _DOUBLES, place, _ALIGNMENT, mask, _DOUBLES(None))


@_instructions(types.none, types.float64[::1], types.int64, types.int64, _VECTOR)
def store_some(builder: Any, flat: Any, start: Any, count: Any, value: Any) -> None:
    place, mask = _address(builder, flat, start), _first(builder, count)
    _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), value, place, _ALIGNMENT, mask)


@_instructions(_VECTOR, types.float64)
def each(builder: Any, number: Any) -> Any:
    return _repeated(builder, number)


@_instructions(_VECTOR, _VECTOR)
def root(builder: Any, value: Any) -> Any:
    return _call(builder, "llvm.sqrt.v8f64", _DOUBLES, value)


@_instructions(types.float64, _VECTOR)
def total(builder: Any, value: Any) -> Any:
    zero = ir.DoubleType()(0.0)
    return _call(builder, "llvm.vector.reduce.fadd.v8f64", zero.type, zero, value, fastmath=("reassoc",))


@_instructions(types.float64, _VECTOR)
def product(builder: Any, value: Any) -> Any:
    one = ir.DoubleType()(1.0)
    return _call(builder, "llvm.vector.reduce.fmul.v8f64", one.type, one, value, fastmath=("reassoc",))


def _constant(number: float, kind: Any = _DOUBLES) -> Any:
    return ir.Constant(kind, [number] * WIDTH)


def _times_plus(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v8f64", _DOUBLES, a, b, c, fastmath=("contract",))


def _polynomial(builder: Any, coefficients: Any, x: Any) -> Any:
    value = _constant(0.0)
    for coefficient in coefficients[::-1]:
        value = _times_plus(builder, value, x, _constant(coefficient))
    return value


@_instructions(_VECTOR, _VECTOR)
def logarithm(builder: Any, x: Any) -> Any:
    """For finite x of 1 or more: x = 2^n m with m within a factor root 2 of 1, and log m = 2 artanh((m-1) / (m+1))."""
    bits, flags = builder.bitcast(x, _INTEGERS), ("contract",)
    n = builder.ashr(builder.sub(bits, builder.bitcast(_constant(0.5**0.5), _INTEGERS)), _constant(52, _INTEGERS))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _constant(52, _INTEGERS))), _DOUBLES)
    below, above = (builder.fadd(m, _constant(one), flags=flags) for one in (-1.0, 1.0))
    ratio = builder.fdiv(below, above, flags=flags)
    series = _polynomial(builder, 2 / np.arange(1.0, 23, 2), builder.fmul(ratio, ratio, flags=flags))
    whole = builder.sitofp(builder.trunc(n, ir.VectorType(ir.IntType(32), WIDTH)), _DOUBLES)
    return _times_plus(builder, whole, _constant(np.log(2)), builder.fmul(ratio, series, flags=flags))


@_instructions(_VECTOR, _VECTOR)
def exponential(builder: Any, x: Any) -> Any:
    """e^x = 2^n e^r with |r| < 0.35, by Taylor's series to rounding. It is constant beyond e^-700 and e^700."""
    constant, times_plus = _constant, partial(_times_plus, builder)
    for beyond, limit in ((">", constant(700.0)), ("<", constant(-700.0))):
        x = builder.select(builder.fcmp_ordered(beyond, x, limit), limit, x)
    # Adding this leaves the rounded n, with the exponent's bias, in the lowest bits.
    shift = 1.5 * 2.0**52 + 1023
    shifted = times_plus(x, constant(1 / np.log(2)), constant(shift))
    n = builder.fsub(shifted, constant(shift), flags=("contract",))
    r = times_plus(n, constant(-1.9082149292705877e-10), times_plus(n, constant(-0.6931471803691238), x))  # log 2
    series = _polynomial(builder, 1 / np.cumprod([1.0, *range(1, 14)]), r)
    power = builder.shl(builder.bitcast(shifted, _INTEGERS), _constant(52, _INTEGERS))
    return builder.fmul(series, builder.bitcast(power, _DOUBLES), flags=("contract",))


def _define_arithmetic(function: Any, instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: _VECTOR if a == b == _VECTOR else None)
    lower_builtin(function, _VECTOR, _VECTOR)(
        lambda _, builder, __, given: getattr(builder, instruction)(*given, flags=("contract",))
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def borrowed(_: Any, value: Any) -> Any:
    """Nested tuples whose arrays have no reference counts for threads to contend for. The original must outlive it."""

    def strip(context: Any, builder: Any, kind: Any, given: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, given)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if issubclass(type(kind), types.BaseTuple):
            parts = [strip(context, builder, own, builder.extract_value(given, j)) for j, own in enumerate(kind)]
            return context.make_tuple(builder, kind, parts)
        context.nrt.incref(builder, kind, given)
        return given

    return value(value), lambda context, builder, _, given: strip(context, builder, value, given[0])
