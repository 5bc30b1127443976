"""Specs of kernels that are sums, products and multiples of others. They are never evaluated."""

import re
from collections.abc import Callable, Iterator
from functools import reduce
from operator import add, mul
from typing import Any

from pointsmith import _limits
from pointsmith._errors import InputError, LimitError, brief
from pointsmith._registry.specs import NAME

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Quoted text, a name, a number with its exponent's sign, or any other character.
_TOKEN = re.compile(rf"""'[^']*'|"[^"]*"|{NAME.pattern}|[\d.]+[eE][+-]?\d+|.""", re.DOTALL)
#: Each part costs a pass over every kernel matrix, and no model needs more.
_MOST_PARTS = 64


def is_compound(text: str) -> bool:
    """Whether a spec has an operator outside all brackets, or is itself in brackets."""
    if len(text) > _limits.SPEC_CHARACTERS:
        return False  # the parser of plain specs says so
    return text.lstrip().startswith("(") or len(list(_split(text, "+*"))) > 1


def compound(text: str, make: Callable[[str], Any], depth: int = 0) -> Any:
    """The kernel that a spec describes, where `make` builds one from a plain spec."""
    if depth > _limits.SPEC_DEPTH or len(list(_split(text, "+*"))) > _MOST_PARTS:
        raise LimitError(f"A kernel may have {_MOST_PARTS} parts, in few brackets. Simplify it.")
    summands = []
    for summand in _split(text, "+"):
        factors = [_factor(part, text, make, depth) for part in _split(summand, "*")]
        if all(isinstance(factor, float) for factor in factors):
            raise InputError(
                f"In the kernel {brief(text)}, {brief(summand)} is only a number. Write "
                "noise(variance) for a reading's error, or trend('1') for an unknown mean."
            )
        summands.append(reduce(mul, factors))
    return reduce(add, summands)


def _factor(part: str, text: str, make: Callable[[str], Any], depth: int) -> Any:
    if not part:
        raise InputError(
            f"Cannot read the kernel {brief(text)}. Join kernels with + and *, as in "
            "0.5 * matern(nu=1.5) + noise(0.1)."
        )
    if _NUMBER.fullmatch(part):
        return float(part)
    if part.startswith("(") and part.endswith(")"):
        return compound(part[1:-1], make, depth + 1)
    return make(part)


def _split(text: str, signs: str) -> Iterator[str]:
    """The parts between those signs that lie outside all brackets and quotes."""
    depth = start = 0
    for token in _TOKEN.finditer(text):
        if token[0] in ("(", "[", "{"):
            depth += 1
        elif token[0] in (")", "]", "}"):
            depth -= 1
        elif depth == 0 and len(token[0]) == 1 and token[0] in signs:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()
