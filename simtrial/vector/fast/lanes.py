"""A numba type for one value in each of 16 trials, which behaves like a small NumPy array.

numba vectorises a loop only when it can prove that to be safe, and widens 32-bit integers on the
way. This type is LLVM's own vector, so each operation is one AVX-512 instruction, two of AVX2, or
as many as another processor needs. No operation is fused with another or reordered.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from simtrial.vector.arithmetic import viewed

LANES = 16
_SCALARS = (types.Number, types.Boolean)


class Lanes(types.Type):  # type: ignore[misc]
    """``LANES`` values of one ``dtype``."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@extending.register_model(Lanes)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _spread(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """A scalar takes the lanes' type, as a Python number takes an array's in NumPy 2."""
    if isinstance(given, Lanes):
        assert given == lanes, f"{given} meets {lanes}"
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    scalar = context.cast(builder, value, given, lanes.dtype)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, LANES)(None))


def _define(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Teach numba a function of two values, of which at least one is lanes."""

    def typer(a: Any, b: Any) -> Lanes | None:
        lanes = _lanes_among([a, b])
        return Lanes(types.boolean) if lanes and compares else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _lanes_among(signature.args)
        assert lanes is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, lanes.dtype, *(_spread(context, builder, *p, lanes) for p in pairs))

    extending.type_callable(function)(lambda _: typer)
    for pair in ((Lanes, Lanes), *((Lanes, s)[::order] for s in _SCALARS for order in (1, -1))):
        extending.lower_builtin(function, *pair)(lower)


def _lanes_among(given: Sequence[Any]) -> Lanes | None:
    return next((one for one in given if isinstance(one, Lanes)), None)


def _instruction(real: str, signed: str, unsigned: str = "") -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        whole = signed if getattr(dtype, "signed", True) else unsigned or signed
        return getattr(builder, real if isinstance(dtype, types.Float) else whole)(a, b)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        if isinstance(dtype, types.Float):
            return builder.fcmp_ordered(sign, a, b)
        return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(sign, a, b)

    return emit


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, dtype, a, b: builder.select(
        _comparison(sign)(builder, dtype, a, b), a, b
    )


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", ""),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "xor": ("", "xor"),
    "lshift": ("", "shl"),
    "rshift": ("", "ashr", "lshr"),
}.items():
    for _form in (f"__{_name}__", f"__i{_name}__"):
        _define(getattr(operator, _form), _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), _comparison(_sign), compares=True)
_define(np.minimum, _choice("<"))
_define(np.maximum, _choice(">"))


@extending.type_callable(np.where)  # type: ignore[untyped-decorator]
def _type_where(_: Any) -> Any:
    return lambda flags, a, b: _lanes_among([a, b]) if isinstance(flags, Lanes) else None


@extending.lower_builtin(np.where, Lanes, types.Any, types.Any)  # type: ignore[untyped-decorator]
def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    choices = (_spread(context, builder, *pair, signature.return_type) for pair in pairs)
    return builder.select(values[0], *choices)


def _convert(_: Any, lanes: Lanes, to: Any) -> Any:
    source, target = lanes.dtype, to.instance_type

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if source == types.boolean:
            one, zero = (context.get_constant(target, value) for value in (1, 0))
            kind = context.get_value_type(signature.return_type)
            return builder.select(values[0], kind([one] * LANES), kind([zero] * LANES))
        name = _CONVERSIONS[source.name, target.name]
        return getattr(builder, name)(values[0], context.get_value_type(signature.return_type))

    return Lanes(target)(lanes, to), emit


_CONVERSIONS = {
    ("uint64", "int32"): "trunc",
    ("int32", "int8"): "trunc",
    ("int8", "int32"): "sext",
    ("int32", "float32"): "sitofp",
    ("int32", "float64"): "sitofp",
    ("float32", "int32"): "fptosi",
    ("float32", "float64"): "fpext",
}


def _reinterpret(_: Any, lanes: Lanes, to: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return Lanes(to.instance_type)(lanes, to), emit


def _every(_: Any, flags: Lanes) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("==", builder.bitcast(values[0], bits), bits(-1))

    return types.boolean(flags), emit


def _filled(_: Any, value: Any, dtype: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], value, signature.return_type)

    return Lanes(dtype.instance_type)(value, dtype), emit


def _in_lanes(_: Any, array: Any) -> Any:
    assert array.layout == "C"
    kind = types.Array(Lanes(array.dtype), array.ndim, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = context.make_array(array)(context, builder, values[0])
        view, wide = context.make_array(kind)(context, builder), cgutils.intp_t(LANES)
        *rows, trials = cgutils.unpack_tuple(builder, given.shape)
        *strides, _ = cgutils.unpack_tuple(builder, given.strides)
        size = cgutils.intp_t(LANES * array.dtype.bitwidth // 8)
        data, shape = (
            builder.bitcast(given.data, view.data.type),
            [*rows, builder.sdiv(trials, wide)],
        )
        populate_array(view, data, shape, [*strides, size], size, meminfo=None)
        return view._getvalue()

    return kind(array), emit


every = extending.intrinsic(_every)
"""Whether all lanes are true."""
filled = extending.intrinsic(_filled)
"""Lanes that all hold one value, of this dtype."""
in_lanes = extending.intrinsic(_in_lanes)
"""A view of an array with its last axis in lanes. It does not keep the array alive, so the array
must be an argument from Python."""

_converted, _reinterpreted = extending.intrinsic(_convert), extending.intrinsic(_reinterpret)
extending.overload_method(Lanes, "astype")(lambda x, to: lambda x, to: _converted(x, to))
extending.overload(viewed, strict=False)(lambda x, dtype: lambda x, dtype: _reinterpreted(x, dtype))
