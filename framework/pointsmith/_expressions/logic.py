"""A condition as single comparisons, and gates that say how many of them must hold.

`and` needs all of its parts and `or` one. A count, such as (a > 0) + (b > 0) + (c > 0) <= 1, needs
two of the opposite comparisons. Negations are pushed down, so a comparison that comes to hold never
breaks the condition. The gates take as much room as the text, however many ways there are to meet
them.
"""

import ast
import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from pointsmith._expressions.syntax import members, names_in

#: The least number of its inputs that must hold, and their numbers.
Gate = tuple[int, list[int]]

_OPPOSITES: dict[type, type] = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}
_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Eq: ast.Eq}
_MIRRORED |= {second: first for first, second in _MIRRORED.items()}


@dataclass
class _AtLeast:
    least: int
    parts: "list[_AtLeast | ast.expr]"


def unfolded(tree: ast.expr, varying: Collection[str]) -> tuple[list[ast.expr], list[Gate]]:
    """The comparisons and the gates, numbered in that order. The last gate needs all its inputs."""
    root = _all([_Unfolding(varying).of(tree, True)])
    leaves: list[ast.expr] = []
    inner: list[_AtLeast] = []

    def visit(node: _AtLeast | ast.expr) -> None:
        if isinstance(node, _AtLeast):
            for part in node.parts:
                visit(part)
            inner.append(node)
        else:
            leaves.append(node)

    visit(root)
    numbers = {id(node): number for number, node in enumerate([*leaves, *inner])}
    return leaves, [(gate.least, [numbers[id(part)] for part in gate.parts]) for gate in inner]


def _all(parts: list[_AtLeast | ast.expr]) -> _AtLeast:
    flat: list[_AtLeast | ast.expr] = []
    for part in parts:
        flat += part.parts if isinstance(part, _AtLeast) and _needs_all(part) else [part]
    return _AtLeast(len(flat), flat)


def _needs_all(gate: _AtLeast) -> bool:
    return gate.least == len(gate.parts)


def _joined(parts: list[_AtLeast | ast.expr], by_and: bool) -> _AtLeast | ast.expr:
    if len(parts) == 1:
        return parts[0]
    return _all(parts) if by_and else _AtLeast(1, parts)


def _whole(node: ast.expr, wanted: bool) -> ast.expr:
    """A test that only holds or fails, as `not` gives no excess."""
    negated = ast.UnaryOp(ast.Not(), node)
    return ast.UnaryOp(ast.Not(), negated) if wanted else negated


def _operands(node: ast.expr, op: type) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, op):
        return [*_operands(node.left, op), *_operands(node.right, op)]
    return [node]


def _is_test(node: ast.expr) -> bool:
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_negation or isinstance(node, ast.Compare | ast.BoolOp)


@dataclass(frozen=True)
class _Unfolding:
    varying: Collection[str]
    #: A count within a count stays whole, or the comparisons would double with each level.
    opens_counts: bool = True

    def of(self, node: ast.expr, wanted: bool) -> _AtLeast | ast.expr:
        """What makes the node true if `wanted`, and else what makes it false."""
        varies = any(name in self.varying for name in names_in(node))
        match node:
            case ast.BoolOp(op=op, values=parts):
                by_and = isinstance(op, ast.And) == wanted
                if varies or by_and:
                    return _joined([self.of(part, wanted) for part in parts], by_and)
            case ast.UnaryOp(op=ast.Not(), operand=operand) if varies:
                return self.of(operand, not wanted)
            case ast.Compare(left=left, ops=[ast.In() | ast.NotIn() as op], comparators=[listed]):
                if varies and members(listed):
                    is_in = isinstance(op, ast.In) == wanted
                    test = ast.Eq() if is_in else ast.NotEq()
                    tests = [self._compared(left, test, member) for member in members(listed)]
                    return _joined(tests, not is_in)
            case ast.Compare(left=left, ops=ops, comparators=others) if varies or wanted:
                signs = ops if wanted else [_OPPOSITES[type(op)]() for op in ops]
                links = zip(pairwise([left, *others]), signs, strict=True)
                compared = self._compared if varies else _plain
                return _joined([compared(one, op, other) for (one, other), op in links], wanted)
        return _whole(node, wanted)

    def _compared(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> _AtLeast | ast.expr:
        if isinstance(left, ast.Constant) and type(op) in _MIRRORED:
            left, op, right = right, _MIRRORED[type(op)](), left
        if not isinstance(right, ast.Constant) or not isinstance(right.value, int | float):
            return _plain(left, op, right)
        tests, factors = _operands(left, ast.Add), _operands(left, ast.Mult)
        if self.opens_counts and type(op) in _MIRRORED and all(map(_is_test, tests)):
            return self._counted(tests, op, min(right.value, len(tests) + 1))
        if isinstance(op, ast.Eq) and right.value == 0 and len(factors) > 1:
            return _AtLeast(1, [_plain(factor, op, right) for factor in factors])
        return _plain(left, op, right)

    def _counted(self, tests: list[ast.expr], op: ast.cmpop, limit: float) -> _AtLeast:
        within, gates = _Unfolding(self.varying, opens_counts=False), []
        if not isinstance(op, ast.Lt | ast.LtE):
            least = math.floor(limit) + 1 if isinstance(op, ast.Gt) else math.ceil(limit)
            gates.append(_AtLeast(least, [within.of(test, True) for test in tests]))
        if not isinstance(op, ast.Gt | ast.GtE):
            most = math.ceil(limit) - 1 if isinstance(op, ast.Lt) else math.floor(limit)
            gates.append(_AtLeast(len(tests) - most, [within.of(test, False) for test in tests]))
        return _all([*gates])


def _plain(left: ast.expr, op: ast.cmpop, right: ast.expr) -> ast.expr:
    return ast.Compare(left, [op], [right])
