"""Telling from its tree whether arithmetic is linear."""

import ast
import math
from collections.abc import Mapping

from pointsmith._expressions.syntax import names_in


def degree(node: ast.expr, of: Mapping[str, float]) -> float:
    """Its degree, from those `of` the names that vary. Only sums and products have a finite one."""
    match node:
        case ast.Name(id=name):
            return of.get(name, 0.0)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            return degree(operand, of)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(degree(left, of), degree(right, of))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return degree(left, of) + degree(right, of)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return math.inf if degree(right, of) else degree(left, of)
    return math.inf if any(of.get(name) for name in names_in(node)) else 0.0
