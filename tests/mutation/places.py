"""Where a proof or a constraint could be miswritten, and one small fault for each place."""

import ast
import random
from dataclasses import dataclass
from pathlib import Path

_CORE, _PLUGINS = "framework/pointsmith", "plugins/pointsmith_plugins"
GROUPS = {
    "bounds": [
        f"{_CORE}/_jobs/bounding.py",
        f"{_PLUGINS}/criteria/**/*_bound.py",
        f"{_PLUGINS}/criteria/proofs/dual.py",
        f"{_PLUGINS}/criteria/information/bernstein.py",
        f"{_PLUGINS}/criteria/information/duals.py",
        f"{_PLUGINS}/criteria/kernel/spectrum.py",
        f"{_PLUGINS}/geometry/packing.py",
    ],
    "certificates": [
        f"{_CORE}/_relaxation/optimality.py",
        f"{_PLUGINS}/criteria/**/*_proof.py",
        f"{_PLUGINS}/criteria/covering/cover_tree.py",
        f"{_PLUGINS}/criteria/covering/dominance.py",
        f"{_PLUGINS}/criteria/covering/working_set.py",
        f"{_PLUGINS}/criteria/proofs/certificates.py",
        f"{_PLUGINS}/criteria/proofs/tangents.py",
        f"{_PLUGINS}/criteria/proofs/thresholds.py",
        f"{_PLUGINS}/search/proofs/branching.py",
    ],
    "constraints": [f"{_CORE}/_constraints/*.py"],
    "final check": [f"{_CORE}/_request/guard.py"],
}


def _both_ways(*pairs):
    return dict(pairs) | {second: first for first, second in pairs}


_OPERATORS = _both_ways(
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.BitAnd, ast.BitOr),
    (ast.And, ast.Or),
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
)
_CALLS = _both_ways(("min", "max"), ("minimum", "maximum"), ("any", "all"))


@dataclass(frozen=True)
class Mutant:
    group: str
    path: str
    line: int
    before: str
    after: str
    #: The whole file, with the fault.
    source: str


def chosen(root: Path, count: int, seed: int) -> list[Mutant]:
    """`count` of each group's mutants, drawn at random."""
    rng, found = random.Random(seed), []
    for group, patterns in GROUPS.items():
        paths = sorted({path for pattern in patterns for path in root.glob(pattern)})
        every = [mutant for path in paths for mutant in _mutants(group, root, path)]
        found += rng.sample(every, min(count, len(every)))
    return found


def _mutants(group, root, path):
    source = path.read_text(encoding="utf-8")
    lines = source.encode().splitlines(keepends=True)  # the parser counts columns in bytes
    for node in _computing(ast.parse(source), inside=False):
        before, after = ast.unparse(node), _faulty(node)
        if after is not None:
            head = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
            tail = lines[node.end_lineno - 1][node.end_col_offset :]
            text = head + f"({after})".encode() + tail + b"".join(lines[node.end_lineno :])
            name = path.relative_to(root).as_posix()
            yield Mutant(group, name, node.lineno, before, after, text.decode())


def _computing(node, inside):
    """The expressions within functions, but for annotations, messages and assertions."""
    if isinstance(node, ast.JoinedStr | ast.Assert | ast.arguments):
        return
    if inside and isinstance(node, ast.expr):
        yield node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                yield from _computing(child, inside or isinstance(node, ast.FunctionDef))


def _faulty(original):
    """The text of an expression with its operator turned round, or None if it has none."""
    if not isinstance(original, ast.BinOp | ast.BoolOp | ast.Compare | ast.UnaryOp | ast.Call):
        return None
    node = ast.parse(ast.unparse(original), mode="eval").body
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) if type(op) in _OPERATORS:
            node.op = _OPERATORS[type(op)]()
        case ast.Compare(ops=[op, *_]) if type(op) in _OPERATORS:
            node.ops[0] = _OPERATORS[type(op)]()
        case ast.UnaryOp(operand=operand) if not isinstance(operand, ast.Constant):
            node = operand
        case ast.Call(func=ast.Name(id=name)) if name in _CALLS:
            node.func.id = _CALLS[name]
        case ast.Call(func=ast.Attribute(attr=name)) if name in _CALLS:
            node.func.attr = _CALLS[name]
        case _:
            return None
    return ast.unparse(node)
