"""Specs of kernels that are made of others, such as sums. They are never evaluated."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from operator import add, mul
from typing import Any

from pointsmith import _limits
from pointsmith._errors import InputError, LimitError, PointsmithError, brief
from pointsmith._interfaces.combination import Combination
from pointsmith._registry.construct import construct, installed
from pointsmith._registry.specs import NAME, parse_spec

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Quoted text, a name, a number with its exponent's sign, or any other character.
_TOKEN = re.compile(rf"""'[^']*'|"[^"]*"|{NAME.pattern}|[\d.]+[eE][+-]?\d+|.""", re.DOTALL)
# A name, and brackets that start with a value that has no keyword.
_KEYWORD = re.compile(r"\s*\w+\s*=")
_CALL = re.compile(rf"\s*({NAME.pattern})\s*\((?!{_KEYWORD.pattern})(.+)\)\s*", re.DOTALL)
#: Each part costs a pass over every kernel matrix, and no model needs more.
_MOST_PARTS = 64


def is_compound(text: str) -> bool:
    """Whether a spec has an operator outside all brackets, is in brackets, or holds kernels."""
    if len(text) > _limits.SPEC_CHARACTERS:
        return False  # the parser of plain specs says so
    has_operator = len(list(_split(text, "+*"))) > 1
    return has_operator or text.lstrip().startswith("(") or _combination(text) is not None


def _combination(text: str) -> tuple[str, str] | None:
    """The name and what is in its brackets, if the name is that of a `Combination`."""
    if call := _CALL.fullmatch(text):
        with suppress(PointsmithError):  # whoever makes a plain kernel reports it
            if issubclass(installed("kernel", call[1]), Combination):
                return call[1], call[2]
    return None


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
    if (call := _combination(part)) is None:
        return make(part)
    name, arguments = call[0], list(_split(call[1].strip().removesuffix(","), ","))
    specs = [own for own in arguments if not _KEYWORD.match(own)]
    keywords = parse_spec(f"{name}({', '.join(filter(_KEYWORD.match, arguments))})")[2]
    parts = tuple(compound(_unquoted(spec), make, depth + 1) for spec in specs)
    return construct(f'kernel "{name}"', installed("kernel", name), [parts], keywords)


def _unquoted(spec: str) -> str:
    return spec[1:-1] if spec[:1] in ("'", '"') and spec[-1] == spec[0] else spec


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
