"""Specs: `name` or `name(key=literal, ...)`. They are parsed, never evaluated."""

import ast
import math
import re
import sys
from typing import Any

from pointsmith import _limits
from pointsmith._errors import InputError, LimitError, brief
from pointsmith._process import muted_warnings

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_SPEC = re.compile(rf"\s*+({NAME.pattern})\s*+(\(.*\))?\s*+", re.DOTALL)
# A name, then the end, or a bracket that is no part of a file name such as "sites (2).csv".
_SPEC_START = re.compile(rf"\s*{NAME.pattern}\s*(\((?!.*\.\w+$)|$)", re.DOTALL)
# Quoted text. The backslash that ends a folder, as in 'C:\data\', does not escape the quote.
_QUOTED = re.compile(
    r"""(?P<key>\bpath\s*+=\s*+)?(?P<raw>\b[rR])?(?P<quote>['"])
    (?P<body>(?:[A-Za-z]:|\.\.?)\\[^'"]*+(?=(?P=quote)\s*+[,)\]])|(?:(?!(?P=quote))[^\\]|\\.)*+)
    (?P<end>(?P=quote))?""",
    re.VERBOSE | re.DOTALL,
)
# A drive, a server or the current folder at the start, or an extension at the end.
_PATH = re.compile(r"^([A-Za-z]:|\.\.?|\\)\\|\.[A-Za-z]\w*+$")
# The escapes that repr and JSON put in a path.
_ESCAPE = re.compile(r"""\\([\\'"]|u[0-9a-fA-F]{4}|xa0)""")
# Bare words with a value, in any letter case. Any other bare word is text.
_WORDS = {
    "true": True,
    "false": False,
    "none": None,
    "null": None,
    "inf": math.inf,
    "nan": math.nan,
}


def looks_like_spec(text: str) -> bool:
    """Whether `text` starts as a spec does, as opposed to a path."""
    return _SPEC_START.match(text) is not None


def parse_spec(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """The name, the positional values and the keyword values."""
    _check_length(text)
    match = _SPEC.fullmatch(text)
    # A name may hold dashes, which Python would read as subtraction, so "f" stands in for it.
    call = _tree(f"f{match[2] or '()'}") if match else None
    if not match or not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise InputError(
            f"Cannot read the spec {brief(text)}. Expected name or name(key=value, ...), "
            'such as matern(nu=1.5). Put text and paths in quotes: polygon(path="area.geojson").'
        )
    keys = [keyword.arg or "**" for keyword in call.keywords]
    if len(set(keys)) < len(keys):
        raise InputError(f"The spec {brief(text)} sets a parameter twice. Keep one value.")
    values = [_literal(keyword.value, text) for keyword in call.keywords]
    positional = [_literal(argument, text) for argument in call.args]
    return match[1], positional, dict(zip(keys, values, strict=True))


def parse_literal(text: str) -> Any:
    """A number, text, list or dict, written as in a spec."""
    _check_length(text)
    return _literal(_tree(text.strip()), text)


def syntax_tree(text: str) -> ast.expr | None:
    """For text that holds several specs: its tree, or None if it is no expression."""
    _check_length(text)
    return _tree(text.strip())


def _check_length(text: str) -> None:
    if len(text) > _limits.SPEC_CHARACTERS:
        raise LimitError(
            f"A spec may have {_limits.SPEC_CHARACTERS:,} characters, and this one has "
            f"{len(text):,}. Put the numbers in a file and give its path."
        )


def _tree(source: str) -> ast.expr | None:
    """The syntax tree of an expression, or None if it is not one."""
    if "\\" in source:  # quote Windows paths so that Python finds no tab or new line in them
        source = _QUOTED.sub(_as_typed, source)
    try:
        with muted_warnings():
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise _too_deep() from None
        return None


def _as_typed(quoted: re.Match[str]) -> str:
    """A path keeps its backslashes, unless all are escapes. Other text is read as in Python."""
    body = quoted["body"]
    is_path = quoted["end"] and (quoted["key"] or _PATH.search(body))
    if not is_path or quoted["raw"] or "\\" not in _ESCAPE.sub("", body):
        return quoted[0]
    return f"{quoted['key'] or ''}{body!r}"


def _too_deep() -> LimitError:
    return LimitError(f"A spec may be nested {_limits.SPEC_DEPTH} levels deep. Flatten it.")


def _literal(node: ast.expr | None, text: str, depth: int = 0) -> Any:
    """The value that a node writes out. `text` is the whole spec, for a message."""
    if depth > _limits.SPEC_DEPTH:
        raise _too_deep()
    match node:
        case ast.Constant(value=int() as value) if value > sys.float_info.max:
            raise LimitError(f"{brief(text)} holds a number above 1e308. Write inf for no limit.")
        case ast.Constant(value=None | bool() | int() | float() | str() as value):
            return value
        case ast.Name(id=word):
            return _WORDS.get(word.lower(), word)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item, text, depth + 1) for item in items]
        case ast.Dict(keys=keys, values=values):
            names = [str(_literal(key, text, depth + 1)) for key in keys]
            return dict(zip(names, (_literal(v, text, depth + 1) for v in values), strict=True))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            size = _literal(operand, text, depth + 1)
            if isinstance(size, int | float):
                return -size if isinstance(sign, ast.USub) else size
    raise InputError(
        f"{brief(text)} holds something that is not a plain value. Write numbers, lists and "
        "quoted text (paths too); nothing is calculated or called."
    )
