"""Arithmetic written as text. It is interpreted node by node, and never handed to Python."""

import ast
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from pointsmith import InputError, LimitError, kit

_Value: TypeAlias = kit.Array | float

_OPERATORS: dict[type, Callable[..., _Value]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS = ("abs", "arctan", "cos", "cosh", "exp", "log", "sin", "sinh", "sqrt", "tan", "tanh")
# Characters. This bounds the depth of the tree, and so of the recursion over it.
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

    def __call__(self, x: kit.Array, y: kit.Array, t: float | None = None) -> _Value:
        """x and y broadcast. In several dimensions, a third axis holds their coordinates."""
        names: dict[str, _Value] = {"pi": np.pi}
        if t is not None:
            names["t"] = t
        for letter, value in (("x", x), ("y", y)):
            if value.ndim == 2:
                names[letter] = value
                names[f"{letter}1"] = value
            else:
                for axis in range(value.shape[-1]):
                    names[f"{letter}{axis + 1}"] = value[..., axis]
        return _value(self._tree, names)


def _value(node: ast.expr, names: Mapping[str, _Value]) -> _Value:
    """The value of a node. Whatever is not matched here is refused."""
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
            function: Callable[[_Value], _Value] = getattr(np, name)
            return function(_value(argument, names))
    raise InputError(
        f"f: {ast.unparse(node)!r} is not allowed in a formula. It may use {', '.join(names)}, "
        f"numbers, + - * / ** and {', '.join(_FUNCTIONS)}."
    )
