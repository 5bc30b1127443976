"""Arithmetic written as text. It is interpreted node by node, and never handed to Python."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from pointsmith import InputError, LimitError

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS = ("abs", "arctan", "cos", "cosh", "exp", "log", "sin", "sinh", "sqrt", "tan", "tanh")
_LONGEST = 500


class Formula:
    """f(x, y) or f(x, y, t). In several dimensions the coordinates are x1, x2, … and y1, y2, …"""

    def __init__(self, text: str) -> None:
        if len(text) > _LONGEST:
            raise LimitError(f"f: a formula may have {_LONGEST} characters. Pass a function.")
        try:
            self._tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f'f: cannot read {text!r}. Write it like "exp(-(x-y)**2)".') from None

    def __call__(self, x: Any, y: Any, t: float | None = None) -> Any:
        names: dict[str, Any] = {"pi": np.pi} if t is None else {"pi": np.pi, "t": t}
        for letter, value in (("x", x), ("y", y)):
            if value.ndim == 2:
                names[letter] = names[f"{letter}1"] = value
            else:
                names |= {f"{letter}{i + 1}": value[..., i] for i in range(value.shape[-1])}
        return _value(self._tree, names)


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, names), _value(right, names))
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, names))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return getattr(np, name)(_value(argument, names))
    raise InputError(
        f"f: {ast.unparse(node)!r} is not allowed in a formula. It may use {', '.join(names)}, "
        f"numbers, + - * / ** and {', '.join(_FUNCTIONS)}."
    )
