"""Evaluating an expression on whole arrays.

A condition on a missing value is neither true nor false. With false as 0, unknown as ½ and true
as 1, `and` is the least, `or` the largest and `not` the complement, as in SQL.
"""

import ast
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pointsmith._caveats import caveat
from pointsmith._errors import InputError, brief, suggestion
from pointsmith._expressions import logic, syntax
from pointsmith._expressions.degrees import degree
from pointsmith._expressions.scope import Columns, Scope, Values
from pointsmith._io.tables.labels import case_clashes
from pointsmith._io.tables.table import MISSING, Table
from pointsmith._types import Array, Mask, Vector

#: Enough for a list of a thousand names, and parsed in milliseconds.
LONGEST = 20_000
_UNKNOWN = 0.5
#: Each costs a search for the nearest label, and more would not be read.
_MOST_TYPOS = 10
#: Two sides that differ by this share of their terms' sizes are equal, as 0.1 + 0.2 and 0.3 are.
_ROUNDING = 1e-14
#: The signs of left − right for which each comparison holds.
_SIGNS: dict[type, tuple[int, ...]] = {
    ast.Eq: (0,),
    ast.NotEq: (-1, 1),
    ast.Lt: (-1,),
    ast.LtE: (-1, 0),
    ast.Gt: (1,),
    ast.GtE: (0, 1),
}
#: The sign that makes left − right an excess, and how far a strict inequality keeps from its limit.
_DIRECTIONS: dict[type, int] = {ast.Eq: 1, ast.Lt: 1, ast.LtE: 1, ast.Gt: -1, ast.GtE: -1}
_STRICTNESS = 1e-9
#: The only text whose alphabetical order is its real order.
_ISO_DATE = re.compile(r"(\d{4}-\d\d.*)?")


class Margin(NamedTuple):
    """A part of a condition holds where its excess is at most 0 or, for an equality, is 0."""

    #: It is infinite for a part that only holds or fails, such as a test of a label.
    excess: Array
    #: The sum of its terms' sizes, to which its rounding error is proportional.
    size: Array
    is_equality: bool = False


class Expression:
    """Arithmetic or a condition that a user wrote, evaluated on whole arrays.

    Use it for a parameter that is a formula. The text is never run as Python. It may hold numbers,
    names, quoted labels, arithmetic, comparisons, `and`, `or`, `not`, `in`, and the usual functions
    such as `exp` and `sqrt`. Call it with a mapping from its `names` to their values.

    Parameters
    ----------
    text : str
        Such as `exp(-(x-y)**2)` or `depth < 5 and soil == 'clay'`.
    what : str
        What errors call it.
    longest : int
        The most characters that it may have.

    Examples
    --------
    >>> cost = kit.Expression("10 + 2 * sqrt(depth)", "cost")
    >>> cost({"depth": [0, 4, 9]})
    array([10., 14., 16.])
    >>> kit.Expression("depth < 5 and soil == 'clay'")({"depth": [3, 8], "soil": "clay"})
    array([1., 0.])
    """

    def __init__(self, text: str, what: str = "expression", longest: int = LONGEST) -> None:
        self.text = text
        self._what = what
        self._tree = syntax.parse(text, what, longest)
        #: Its variables.
        self.names = syntax.names_in(self._tree)

    def __call__(self, values: Mapping[str, ArrayLike]) -> Array:
        """Its value, for a mapping `values` from names to numbers or arrays that broadcast.

        It is NaN where it is undefined. A condition gives 1 or 0.
        """
        with self._reporting():
            return _number(self._tree, Values(values))

    def values_in(self, table: Table) -> Vector:
        """Its value in each row of `table`, whose columns are its variables."""
        with self._reporting():
            return np.broadcast_to(_number(self._tree, Columns(table)), len(table))

    def holds_in(self, table: Table) -> Mask:
        """Which rows of `table` meet the condition. It is an error if none does."""
        scope = Columns(table)
        with self._reporting():
            truth = np.broadcast_to(_truth(self._tree, scope), len(table))
            typos = list(islice(_doubtful_labels(self._tree, scope), _MOST_TYPOS))
        if not (truth == 1).any():
            hint = " ".join(typos) or "Check its names and units."
            raise InputError(
                f"{self._what}: no row of {table.source} meets {brief(self.text)}. {hint}"
            )
        for typo in typos:
            caveat(f"{self._what}: {typo}")
        unknown = np.count_nonzero(truth == _UNKNOWN)
        if unknown:
            caveat(f"{self._what} left out {unknown:,} row(s) with a missing value.", warn=False)
        return np.asarray(truth == 1)

    def margins(self, values: Mapping[str, ArrayLike]) -> list[Margin]:
        """For a condition, how far each of the parts that `and` joins is from holding.

        `values` maps names to numbers or arrays. A part holds where its `excess` is at most 0 or,
        if it `is_equality`, is 0.
        """
        with self._reporting():
            return list(_margins(self._tree, Values(values)))

    def degrees(self, values: Mapping[str, ArrayLike], of: Mapping[str, float]) -> list[float]:
        """The degree of each of the `margins` at `values`: it is at most 1 for a linear one.

        `of` maps names to their own degrees. Any other name counts as a constant.
        """
        with self._reporting():
            return list(_degrees(self._tree, Values(values), of))

    def unfolded(self, varying: Collection[str]) -> tuple["Expression", list[logic.Gate]]:
        """A condition's single comparisons, as the `margins` of another, and how they are joined.

        A gate (least, inputs) holds if that many of its inputs do. The comparisons are numbered
        first and the gates after them, and the last gate is the condition. A choice that involves
        none of the names `varying` counts as one comparison.

        Examples
        --------
        >>> kit.Expression("a + b == 1 and (a == 0 or b == 0)").unfolded(["a", "b"])[1]
        [(1, [1, 2]), (2, [0, 3])]
        """
        parts, gates = logic.unfolded(self._tree, varying)
        each = copy(self)
        each._tree = ast.BoolOp(ast.And(), parts)
        return each, gates

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except InputError as error:
            raise type(error)(f"{self._what}: {error}") from None


@dataclass
class _Side:
    """One side of a comparison. It is evaluated once, or nested ones would take 2^depth steps."""

    node: ast.expr
    scope: Scope

    @cached_property
    def measured(self) -> tuple[Array, Array]:
        return _measured(self.node, self.scope)


def _number(node: ast.expr, scope: Scope) -> Array:
    match node:
        case ast.Constant(value=str() as text):
            raise InputError(f"expected a number, found the text {brief(text)}.")
        case ast.Constant(value=int() | float() as number):
            return np.asarray(float(number) if number <= sys.float_info.max else np.inf)
        case ast.Name(id=name):
            return scope.numbers(name)
        case ast.BinOp(left=left, op=op, right=right):
            return _apply(syntax.OPERATORS[type(op)], [left, right], scope)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
            return _apply(syntax.OPERATORS[type(op)], [operand], scope)
        case ast.Call(func=ast.Name(id=name), args=arguments) if name in syntax.FUNCTIONS:
            return _apply(syntax.FUNCTIONS[name], arguments, scope)
    truth = _truth(node, scope)  # a condition counts as 1 or 0
    return np.where(truth == _UNKNOWN, np.nan, truth)


def _apply(function: np.ufunc, operands: list[ast.expr], scope: Scope) -> Array:
    return np.asarray(function(*(_number(operand, scope) for operand in operands)))


def _truth(node: ast.expr, scope: Scope) -> Array:
    match node:
        case ast.BoolOp(op=op, values=parts):
            join = np.minimum if isinstance(op, ast.And) else np.maximum
            return reduce(join, (_truth(part, scope) for part in parts))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return 1 - _truth(operand, scope)
        case ast.Compare(left=left, ops=[ast.In() | ast.NotIn() as op], comparators=[listed]):
            among = _among(left, syntax.members(listed), scope)
            return among if isinstance(op, ast.In) else 1 - among
        case ast.Compare(left=left, ops=ops, comparators=others):
            sides = pairwise(_Side(side, scope) for side in [left, *others])
            links = ((first, op, second) for (first, second), op in zip(sides, ops, strict=True))
            return reduce(np.minimum, (_compared(*link) for link in links))
        case ast.Call(func=ast.Name(id=syntax.MISSING), args=[operand]):
            return _is_missing(operand, scope).astype(np.float64)
    values = _number(node, scope)
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(
            f"{brief(ast.unparse(node))} is a number, not a condition. Compare it with another."
        )
    return np.nan_to_num(values, nan=_UNKNOWN)


def _is_text(node: ast.expr, scope: Scope) -> bool:
    if isinstance(node, ast.Name):
        return scope.is_text(node.id)
    return _is_quoted(node)


def _is_quoted(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _labels(node: ast.expr, scope: Scope) -> NDArray[np.str_]:
    match node:
        case ast.Name(id=name):
            return scope.labels(name)
        case ast.Constant(value=str() | int() | float() as value):
            return Values({"": value}).labels("")
    raise InputError(f"{brief(ast.unparse(node))} is a number, and cannot be compared with text.")


def _is_missing(node: ast.expr, scope: Scope) -> Mask:
    if _is_text(node, scope):
        return np.isin(np.strings.lower(_labels(node, scope)), list(MISSING))
    return np.isnan(_number(node, scope))


def _among(node: ast.expr, members: list[ast.expr], scope: Scope) -> Array:
    if any(map(_is_quoted, members)) and all(isinstance(m, ast.Constant) for m in members):
        labels = _labels(node, scope)
        found = np.isin(labels, [_labels(member, scope) for member in members])
        return np.where(labels == "", _UNKNOWN, found)
    side = _Side(node, scope)
    matches = (_compared(side, ast.Eq(), _Side(member, scope)) for member in members)
    return reduce(np.maximum, matches, np.zeros(()))


def _compared(left: _Side, op: ast.cmpop, right: _Side) -> Array:
    scope = left.scope
    quoted = _is_quoted(left.node) or _is_quoted(right.node)
    if quoted or (_is_text(left.node, scope) and _is_text(right.node, scope)):
        signs = _text_signs(_labels(left.node, scope), op, _labels(right.node, scope))
    else:
        (first, first_size), (second, second_size) = left.measured, right.measured
        difference = first - second
        equal = abs(difference) <= _ROUNDING * (first_size + second_size)
        signs = np.where(equal & np.isfinite(difference), 0.0, np.sign(difference))
    return np.where(np.isnan(signs), _UNKNOWN, np.isin(signs, _SIGNS[type(op)]))


def _text_signs(left: NDArray[np.str_], op: ast.cmpop, right: NDArray[np.str_]) -> Array:
    signs = (left > right).astype(np.float64) - (left < right)
    if isinstance(op, ast.Eq | ast.NotEq):
        return signs  # a blank cell is simply another label
    for label in np.union1d(left, right):
        if not _ISO_DATE.fullmatch(label):
            raise InputError(
                f"the text {brief(str(label))} has no order. Use == or in for labels, no quotes "
                "for numbers, and 2024-12-31 for dates."
            )
    return np.where((left == "") | (right == ""), np.nan, signs)


def _measured(node: ast.expr, scope: Scope) -> tuple[Array, Array]:
    """Its value, and the sum of its terms' sizes, to which its rounding error is proportional."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        left, left_size = _measured(node.left, scope)
        right, right_size = _measured(node.right, scope)
        return syntax.OPERATORS[type(node.op)](left, right), left_size + right_size
    value = _number(node, scope)
    return value, abs(value)


def _has_excess(node: ast.Compare, scope: Scope) -> bool:
    """Whether a comparison fails by an amount, as one of labels does not."""
    is_directed = all(type(op) in _DIRECTIONS for op in node.ops)
    return is_directed and not any(_is_text(side, scope) for side in [node.left, *node.comparators])


def _degrees(node: ast.expr, scope: Scope, of: Mapping[str, float]) -> Iterator[float]:
    match node:
        case ast.BoolOp(op=ast.And(), values=parts):
            for part in parts:
                yield from _degrees(part, scope, of)
        case ast.Compare(left=left, comparators=others) if _has_excess(node, scope):
            yield from map(max, pairwise(degree(side, of) for side in [left, *others]))
        case _:
            yield np.inf if degree(node, of) else 0.0


def _margins(node: ast.expr, scope: Scope) -> Iterator[Margin]:
    match node:
        case ast.BoolOp(op=ast.And(), values=parts):
            for part in parts:
                yield from _margins(part, scope)
        case ast.BoolOp(op=ast.Or(), values=parts):
            nearest = reduce(np.minimum, (_relative_excess(part, scope) for part in parts))
            yield Margin(nearest, np.ones(()))
        case ast.Compare(left=left, ops=ops, comparators=others) if _has_excess(node, scope):
            sides = pairwise(_measured(side, scope) for side in [left, *others])
            for ((first, one), (second, other)), op in zip(sides, ops, strict=True):
                excess, size = _DIRECTIONS[type(op)] * (first - second), one + other
                if isinstance(op, ast.Lt | ast.Gt):
                    excess = excess + _STRICTNESS * np.where(size > 0, size, 1.0)
                excess = np.where(np.isnan(excess), np.inf, excess)
                yield Margin(excess, size, isinstance(op, ast.Eq))
        case _:
            yield Margin(np.where(_truth(node, scope) == 1, -np.inf, np.inf), np.ones(()))


def _relative_excess(node: ast.expr, scope: Scope) -> Array:
    """One number for a whole condition, which is at most 0 where that holds."""
    parts = (
        (abs(excess) if is_equality else excess) / np.where((size > 0) & (size < np.inf), size, 1.0)
        for excess, size, is_equality in _margins(node, scope)
    )
    return reduce(np.maximum, parts)


def _doubtful_labels(tree: ast.expr, scope: Scope) -> Iterator[str]:
    """A sentence for each label that a column is tested for, and lacks or also spells otherwise."""
    tested: dict[str, set[str]] = {}
    for node in ast.walk(tree):
        match node:
            case (
                ast.Compare(
                    left=ast.Name(id=name),
                    ops=[ast.Eq() | ast.NotEq() | ast.In() | ast.NotIn()],
                    comparators=[listed],
                )
                | ast.Compare(
                    left=listed, ops=[ast.Eq() | ast.NotEq()], comparators=[ast.Name(id=name)]
                )
            ):
                for member in filter(_is_quoted, syntax.members(listed)):
                    tested.setdefault(name, set()).add(str(_labels(member, scope)))
    for name, quoted in tested.items():
        held = np.unique(scope.labels(name)).tolist()
        for label in sorted(quoted - {"", *held}):
            yield f"No row has {brief(label)} in {brief(name)}.{suggestion(label, held)}"
        yield from case_clashes(name, held, quoted)
