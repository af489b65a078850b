"""Compilation with numba, and an exp and a log that vectorise."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from rmsl.runtime.sources import PACKAGE, hash_of_files, source_files

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums keep their order. A process that compiles a function calls another copy of it than one that loads it
# from the cache, and two copies that were free to reorder would round differently. Long sums use `np.dot`.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "nogil": True}

LANES = 16
"""The single-precision numbers in the widest vector of any common processor."""


# numba notices an edit only to a kernel's own file, and not to what the kernel calls. So the cache is named
# by the bytes of all the kernels, and of the equations that they take their constants from.
_CACHE = Path(
    os.environ.get("RMSL_CACHE_DIR") or platformdirs.user_cache_dir("rmsl"),
    hash_of_files([*source_files(PACKAGE / "_kernels"), *source_files(PACKAGE, "[!.]*")]),
).absolute()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk if the cache can be written."""
    with suppress(OSError):
        _CACHE.mkdir(parents=True, exist_ok=True)
    config: Any = numba.config
    others, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE)
    try:
        return cast(_Function, numba.njit(cache=os.access(_CACHE, os.W_OK), **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = others


def compiled(function: _Function) -> _Function:
    """Compile a function that only kernels call; it is stored as a part of them.

    It cannot allocate. In return it does not count references to arrays, which can cost more than its work.
    """
    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, **_OPTIONS}
    return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """Copy a function into each kernel that calls it. If it is plain Python, it can still be called as such.

    A call would stop a loop from vectorising, and would pass a named tuple of arrays word by word.
    """
    return cast(_Function, register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))


def padding(count: int, lanes: int = LANES) -> tuple[Any, Any]:
    """Indices that repeat `count` items up to whole vectors, and a weight that is 0 for the repeats."""
    places = np.arange(-(-count // lanes) * lanes)
    return places % count, (places < count).astype(float)


class Instructions:
    """Writes LLVM instructions for one floating-point width, on a number or on `rmsl._kernels.lanes`."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.real = value.type
        self.single = not isinstance(value.type, ir.DoubleType)
        self.word, self.suffix = ir.IntType(32), "f32" if self.single else "f64"
        if isinstance(value.type, ir.VectorType):
            self.word, self.suffix = ir.VectorType(self.word, value.type.count), f"v{value.type.count}f32"
        self.integer = self.word if self.single else ir.IntType(64)
        self.mantissa_bits = self.integer(23 if self.single else 52)

    def bits(self, number: float) -> Any:
        real, integer = (np.float32, np.int32) if self.single else (np.float64, np.int64)
        return self.integer(int(np.array(number, dtype=real).view(integer)))

    def call(self, name: str, *arguments: Any) -> Any:
        signature = ir.FunctionType(self.real, [self.real] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"{name}.{self.suffix}")
        return self.builder.call(function, arguments)

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        return self.call("llvm.fmuladd", a, b, c)

    def polynomial(self, x: Any, coefficients: list[float]) -> Any:
        """Estrin's scheme, whose products do not wait for each other as Horner's do."""
        terms = [self.real(coefficient) for coefficient in coefficients]
        while len(terms) > 1:
            pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
            terms = [self.fma(pair[1], x, pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
            x = self.builder.fmul(x, x)
        return terms[0]


def _emit_log(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    # x = 2^n · m with m in [√½, √2), and ln m = 2 artanh((m − 1) / (m + 1)).
    emit = Instructions(builder, arguments[0])
    bits = builder.bitcast(arguments[0], emit.integer)
    n = builder.ashr(builder.sub(bits, emit.bits(math.sqrt(0.5))), emit.mantissa_bits)
    m = builder.bitcast(builder.sub(bits, builder.shl(n, emit.mantissa_bits)), emit.real)
    ratio = builder.fdiv(builder.fsub(m, emit.real(1)), builder.fadd(m, emit.real(1)))
    series = emit.polynomial(
        builder.fmul(ratio, ratio), [2 / (2 * i + 1) for i in range(4 if emit.single else 10)]
    )
    exponent = builder.sitofp(builder.trunc(n, emit.word), emit.real)
    return emit.fma(exponent, emit.real(math.log(2)), builder.fmul(ratio, series))


def _emit_exp(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    # e^x = 2^n · e^r with |r| ≤ ½ ln 2.
    emit = Instructions(builder, arguments[0])
    x, limit = arguments[0], 60 if emit.single else 300
    for comparison, bound in ((">", emit.real(-limit)), ("<", emit.real(limit))):
        x = builder.select(builder.fcmp_ordered(comparison, x, bound), x, bound)
    n = emit.call("llvm.floor", emit.fma(x, emit.real(1 / math.log(2)), emit.real(0.5)))
    series = emit.polynomial(
        emit.fma(n, emit.real(-math.log(2)), x),
        [1 / math.factorial(i) for i in range(7 if emit.single else 13)],
    )
    exponent = builder.shl(builder.sext(builder.fptosi(n, emit.word), emit.integer), emit.mantissa_bits)
    return builder.bitcast(builder.add(builder.bitcast(series, emit.integer), exponent), emit.real)


def _type_log(context: Any, x: Any) -> Any:
    return x(x), _emit_log


def _type_exp(context: Any, x: Any) -> Any:
    return x(x), _emit_exp


# A call to the C library stops a loop from using vector instructions; these do not.
fast_log: Callable[[Any], Any] = cast(Any, intrinsic(_type_log))
"""ln x, in the precision of x, for positive normal numbers. Only inside kernels."""
fast_exp: Callable[[Any], Any] = cast(Any, intrinsic(_type_exp))
"""e^x, in the precision of x, with x clipped to ±60 (single) or ±300 (double). Only inside kernels."""
