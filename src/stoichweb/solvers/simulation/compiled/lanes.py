"""Numbers in LLVM's vector registers: arithmetic on them writes instructions.

A `Lanes` holds one value for each of the members that are stepped side by side. It answers to
NumPy's functions, so a graph's `Function` that is written with them compiles as it stands. No
instruction has a fast-math flag: NaN and infinities behave as in NumPy, and a member's result
does not depend on its lane.
"""

from __future__ import annotations

import functools
import math
import struct
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

REAL, INTEGER, TRUTH = "double", "i64", "i1"

# ln 2 in two parts, of which the first times any exponent is exact (Cody & Waite 1980).
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
# Adding this rounds a number to a whole k, and leaves the exponent of 2^(k - 1) in the lowest bits.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS + _EXPONENT_BIAS - 1
# Beyond these, an exponential is zero or infinite.
_UNDERFLOW, _OVERFLOW = -708.4, 710.0
# The functions of one or two numbers that every C library has, by their names in Python.
C_FUNCTIONS = {
    name: name
    for name in (
        *("log2", "log10", "erf", "erfc", "atan2"),
        *("sin", "cos", "tan", "sinh", "cosh"),
        *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
    )
} | {"gamma": "tgamma"}


class Writer:
    """Collects the instructions of one function, and what they need to have declared."""

    def __init__(self, width: int, declarations: dict[str, str]) -> None:
        self.width, self.declarations = width, declarations
        self.lines: list[str] = []

    def type_of(self, kind: str) -> str:
        return f"<{self.width} x {kind}>"

    def write(self, instruction: str, kind: str = REAL) -> Lanes:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return Lanes(self, name, kind)

    def cast(self, value: Lanes | float, kind: str = REAL) -> Lanes:
        """Spread a number over the lanes, or convert between truths and reals."""
        if not isinstance(value, Lanes):
            return Lanes(self, _literal(value, kind, self.width), kind)
        if value.kind == kind:
            return value
        if kind == TRUTH:
            return self.binary("fcmp une", value, 0.0, result=TRUTH)
        return self.write(f"uitofp {value} to {self.type_of(kind)}")

    def binary(
        self, op: str, a: Lanes | float, b: Lanes | float, kind: str = REAL, result: str = ""
    ) -> Lanes:
        return self.write(f"{op} {self.cast(a, kind)}, {self.cast(b, kind).name}", result or kind)

    def where(self, truth: Lanes | float, a: Lanes | float, b: Lanes | float) -> Lanes:
        return self.write(f"select {self.cast(truth, TRUTH)}, {self.cast(a)}, {self.cast(b)}")

    def reinterpret(self, value: Lanes, kind: str) -> Lanes:
        return self.write(f"bitcast {value} to {self.type_of(kind)}", kind)

    def intrinsic(self, name: str, *args: Lanes | float) -> Lanes:
        real, name = self.type_of(REAL), f"llvm.{name}.v{self.width}f64"
        self.declarations[name] = f"declare {real} @{name}({', '.join([real] * len(args))})"
        return self.write(f"call {real} @{name}({', '.join(str(self.cast(a)) for a in args)})")

    def c_function(self, name: str, *args: Lanes | float) -> Lanes:
        """Call a function of the C library on each lane in turn."""
        real, vectors = self.type_of(REAL), [self.cast(arg) for arg in args]
        self.declarations[name] = f"declare double @{name}({', '.join([REAL] * len(args))})"
        result = "undef"
        for lane in range(self.width):
            own = [self.write(f"extractelement {vector}, i32 {lane}").name for vector in vectors]
            value = self.write(f"call double @{name}({', '.join(f'double {x}' for x in own)})")
            result = self.write(
                f"insertelement {real} {result}, double {value.name}, i32 {lane}"
            ).name
        return Lanes(self, result, REAL)

    def apply(self, name: str, *args: Lanes | float) -> Lanes:
        """Apply the NumPy function of some name. Raise TypeError if there is none here."""
        if name in _ARITHMETIC:
            return self.binary(_ARITHMETIC[name], args[0], args[1])
        if name in _COMPARISONS:
            return self.binary(f"fcmp {_COMPARISONS[name]}", args[0], args[1], result=TRUTH)
        if name in _LOGIC:
            return self.binary(_LOGIC[name], args[0], args[1], TRUTH)
        if name in _INTRINSICS:
            return self.intrinsic(_INTRINSICS[name], *args)
        if name == "where":
            return self.where(*args)
        if name in _COMPOSITES:
            return _COMPOSITES[name](*map(self.cast, args))
        name = name.replace("arc", "a")
        if name in C_FUNCTIONS:
            return self.c_function(C_FUNCTIONS[name], *args)
        raise TypeError(f"{name} has no compiled form")


class Lanes(NDArrayOperatorsMixin):
    """The result of an instruction. As text, it is an operand with its type."""

    def __init__(self, writer: Writer, name: str, kind: str) -> None:
        self.writer, self.name, self.kind = writer, name, kind

    def __str__(self) -> str:
        return f"<{self.writer.width} x {self.kind}> {self.name}"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Lanes | float) -> Lanes:
        return self.writer.apply(ufunc.__name__, *args)

    def __array_function__(
        self,
        function: Callable[..., object],
        types: object,
        args: Sequence[Lanes | float],
        keywords: object,
    ) -> Lanes:
        return self.writer.apply(function.__name__, *args)

    def __getitem__(self, index: object) -> Lanes:
        if index != ():
            raise TypeError("lanes have no rows")
        return self

    def __bool__(self, *args: object, **keywords: object) -> NoReturn:
        raise TypeError("lanes have no value until the code runs")

    __array__ = __bool__


@functools.lru_cache(maxsize=1024)
def _literal(value: float, kind: str, width: int) -> str:
    text = "0x" + struct.pack(">d", value).hex() if kind == REAL else str(int(value))
    return f"<{', '.join([f'{kind} {text}'] * width)}>"


def _polynomial(x: Lanes, coefficients: Sequence[Lanes | float]) -> Lanes:
    """Estrin's scheme, whose products need not wait for each other as those of Horner's do."""
    pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
    halved = [x.writer.intrinsic("fmuladd", x, odd, even) for even, odd in pairs]
    if len(coefficients) == 2:
        return halved[0]
    return _polynomial(x * x, [*halved, *coefficients[2 * len(halved) :]])


# The C library's functions take one lane at a time, so the common ones are written out here. They
# are good to a few units in the last place.


def _exp(x: Lanes) -> Lanes:
    """exp(x) = 2^k exp(r), with r at most half of ln 2. Below 4e-308 it is zero."""
    writer = x.writer
    x = writer.where(x < _UNDERFLOW, _UNDERFLOW, writer.where(x > _OVERFLOW, _OVERFLOW, x))
    rounded = writer.intrinsic("fmuladd", x, 1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = writer.intrinsic("fmuladd", k, -_LN2_LOW, writer.intrinsic("fmuladd", k, -_LN2_HIGH, x))
    half_power = writer.binary("shl", writer.reinterpret(rounded, INTEGER), _FRACTION_BITS, INTEGER)
    doubled = writer.intrinsic("fmuladd", _expm1_near_zero(r), 2.0, 2.0)
    return writer.apply("multiply", doubled, writer.reinterpret(half_power, REAL))


def _expm1_near_zero(x: Lanes) -> Lanes:
    tail = _polynomial(x, [1 / math.factorial(i) for i in range(2, 14)])
    return x.writer.intrinsic("fmuladd", x * x, tail, x)


def _expm1(x: Lanes) -> Lanes:
    return x.writer.where(abs(x) < math.log(2) / 2, _expm1_near_zero(x), _exp(x) - 1.0)


def _tanh(x: Lanes) -> Lanes:
    fall = _expm1(-2.0 * abs(x))
    return x.writer.intrinsic("copysign", fall / (fall + 2.0), x)


def _log(x: Lanes) -> Lanes:
    """log(x) = k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2^k m and m is near 1."""
    writer = x.writer
    subnormal = x < 2.0 ** (1 - _EXPONENT_BIAS)
    bits = writer.reinterpret(writer.where(subnormal, x * 2.0**_FRACTION_BITS, x), INTEGER)
    (least,) = struct.unpack("q", struct.pack("d", math.sqrt(0.5)))
    whole = writer.binary(
        "ashr", writer.binary("sub", bits, least, INTEGER), _FRACTION_BITS, INTEGER
    )
    shift = writer.binary("shl", whole, _FRACTION_BITS, INTEGER)
    f = writer.reinterpret(writer.binary("sub", bits, shift, INTEGER), REAL) - 1.0
    k = writer.write(f"sitofp {whole} to {writer.type_of(REAL)}")
    k = writer.where(subnormal, k - _FRACTION_BITS, k)
    s = f / (f + 2.0)
    square = s * s
    tail = square * _polynomial(square, [2 / i for i in range(3, 23, 2)])
    result = k * _LN2_HIGH + (f - (s * (f - tail) - k * _LN2_LOW))
    result = writer.where(x < math.inf, result, x)
    return writer.where(x > 0.0, result, writer.where(x == 0.0, -math.inf, math.nan))


def _log1p(x: Lanes) -> Lanes:
    """The second term gives back what rounding 1 + x has lost."""
    total = 1.0 + x
    lost = (x - (total - 1.0)) / total
    return x.writer.apply("add", x.writer.where(lost == lost, lost, 0.0), _log(total))


def _power(x: Lanes, y: Lanes) -> Lanes:
    """Its relative error is about |y log x| units in the last place."""
    writer = x.writer
    size = writer.where((y == 0.0) | (abs(x) == 1.0), 1.0, _exp(y * _log(abs(x))))
    is_whole, is_even = (writer.intrinsic("floor", each) == each for each in (y, 0.5 * y))
    no_root = writer.where(x == -math.inf, size, math.nan)
    signed = writer.where(is_even, size, writer.where(is_whole, -size, no_root))
    return writer.where(x < 0.0, signed, size)


def _extreme(relation: str, a: Lanes, b: Lanes) -> Lanes:
    """The lesser or the greater, which is NaN if either is. A literal needs no test for that."""
    if a.name.startswith("<"):
        a, b = b, a
    beats = a.writer.apply(relation, b, a)
    return a.writer.where(beats if b.name.startswith("<") else beats | (b != b), b, a)


_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {
    "less": "olt",
    "less_equal": "ole",
    "greater": "ogt",
    "greater_equal": "oge",
    "equal": "oeq",
    "not_equal": "une",
}
_LOGIC = {"bitwise_and": "and", "bitwise_or": "or"}
_INTRINSICS = {"absolute": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_COMPOSITES: dict[str, Callable[..., Lanes]] = {
    "exp": _exp,
    "expm1": _expm1,
    "tanh": _tanh,
    "log": _log,
    "log1p": _log1p,
    "pow": _power,
    "power": _power,
    "negative": lambda a: a.writer.write(f"fneg {a}"),
    "isfinite": lambda a: abs(a) < math.inf,
    "minimum": lambda a, b: _extreme("less", a, b),
    "maximum": lambda a, b: _extreme("greater", a, b),
    "fmin": lambda a, b: a.writer.where((a <= b) | (b != b), a, b),
    "fmax": lambda a, b: a.writer.where((a >= b) | (b != b), a, b),
    "remainder": lambda a, b: _remainder(a.writer.binary("frem", a, b), b),
}


def _remainder(truncated: Lanes, divisor: Lanes) -> Lanes:
    """C's remainder has the sign of the dividend, and NumPy's that of the divisor."""
    opposed = ((truncated < 0.0) & (divisor > 0.0)) | ((truncated > 0.0) & (divisor < 0.0))
    return truncated.writer.where(opposed, truncated + divisor, truncated)
