"""A user's own swept parameters, which go to estimators and generators as keywords.

A recipe keeps each value as text: a Python literal, or else "@" and a name from `callables.name_of`.
"""

import ast
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rmsl.study.callables import callable_named, name_of

Keywords = tuple[tuple[str, str], ...]
"""Pairs of a name and the text of its value."""


@dataclass
class SweptValue:
    """Lets any object be named, hashed and copied as a callable is."""

    value: Any

    def __call__(self) -> Any:
        return self.value


def as_text(value: Any) -> str:
    if callable(value):
        return "@" + name_of(value)
    value = value.item() if isinstance(value, np.generic) else value
    with suppress(ValueError, SyntaxError):
        if type(ast.literal_eval(repr(value))) is type(value):
            return repr(value)
    return "@" + name_of(SweptValue(value))


def names_in(keywords: Keywords) -> list[str]:
    """The names of the values that are not literals."""
    return [text[1:] for _, text in keywords if text.startswith("@")]


def taken_by(function: Callable, keywords: Keywords) -> Keywords:
    """Those that `function` takes after its two arguments."""
    taken = []
    for name, text in keywords:
        with suppress(TypeError):
            inspect.signature(function).bind_partial(None, None, **{name: None})
            taken.append((name, text))
    return tuple(taken)


def bound_to(function: Callable, keywords: Keywords) -> Callable:
    return partial(function, **{name: _value(text) for name, text in keywords})


def _value(text: str) -> Any:
    if not text.startswith("@"):
        return ast.literal_eval(text)
    named = callable_named(text[1:])
    return named() if isinstance(named, SweptValue) else named
