"""From text to a tree that holds only what an expression may.

Python's parser does the grammar. Before it runs, each name is swapped for a placeholder, so that
a column may be called `class`, `dist.m` or, in backticks, anything at all.
"""

import ast
import re

import numpy as np

from pointsmith._errors import InputError, LimitError, brief, suggestion
from pointsmith._process import muted_warnings

#: The interpreter recurses over the tree, and this keeps it far from Python's own limit.
_DEEPEST = 200

_TOKEN = re.compile(
    r"""(?P<text>'[^']*'|"[^"]*")
      | `(?P<quoted>[^`]*)`
      | (?P<number>(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)
      | (?P<word>[^\W\d][\w.]*)
      | (?P<sign>\*\*|%/?%|[<>=!]=|<>|&&|\|\||\S)""",
    re.VERBOSE,
)
#: What users of SQL, R and pandas write, as Python has it.
_SIGNS = {"^": "**", "=": "==", "<>": "!=", "≤": "<=", "≥": ">=", "−": "-"}
_SIGNS |= {"&": "and", "&&": "and", "|": "or", "||": "or", "~": "not", "!": "not"}
#: R's remainder and quotient borrow two of Python's operators, which cannot be typed themselves.
_SIGNS |= {"%%": "@", "%/%": "//", "@": "?"}
_WORDS = {word: word for word in ("and", "or", "not", "in")} | {"true": "True", "false": "False"}

OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.MatMult: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_PLAIN = "abs arccos arcsin arctan ceil cos cosh exp floor log log10 log2 sin sinh sqrt tan tanh"
FUNCTIONS: dict[str, np.ufunc] = {name: getattr(np, name) for name in _PLAIN.split()}
FUNCTIONS |= {"min": np.minimum, "max": np.maximum}
#: The one function that gives a truth and not a number.
MISSING = "missing"


def parse(text: object, what: str, longest: int) -> ast.expr:
    """The tree of an expression. `what` names it in messages."""
    if not isinstance(text, str):
        raise InputError(f"{what}: expected an expression as text, found {brief(text)}.")
    if len(text) > longest:
        raise LimitError(f"{what}: an expression may have {longest:,} characters. Shorten it.")
    names: list[str] = []
    source = " ".join(_in_python(token, names) for token in _TOKEN.finditer(text))
    try:
        with muted_warnings():
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f'{what}: cannot read {brief(text)}. Write it like "exp(-(x-y)**2)" or "depth < 5 and '
            "soil == 'clay'\", with backticks around a name that has spaces."
        ) from None
    _refuse_deep(tree, what)
    for node in reversed(list(ast.walk(tree))):
        _bind_as_in_r(node)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names[int(node.id[1:])]
    _check(tree, what)
    return tree


def _in_python(token: re.Match[str], names: list[str]) -> str:
    if token["text"]:
        return repr(token["text"][1:-1])  # a backslash is taken as typed
    if token["number"]:
        return re.sub(r"^0+(?=\d)", "", token["number"])
    if token["sign"]:
        sign = _SIGNS.get(token["sign"], token["sign"])
        # Python would take # for the start of a comment, and some symbols, such as ℘, for names.
        return sign if sign.isascii() and sign != "#" else "?"
    if token["word"] and token["word"].lower() in _WORDS:
        return _WORDS[token["word"].lower()]
    names.append(token["word"] or token["quoted"])
    return f"_{len(names) - 1}"


def _bind_as_in_r(node: ast.AST) -> None:
    """%% and %/% bind more tightly than * and /, so (a * b) %% c without brackets is turned."""
    match node:
        case ast.BinOp(
            left=ast.BinOp(op=ast.Mult() | ast.Div()) as left, op=ast.MatMult() | ast.FloorDiv()
        ) if left.col_offset == node.col_offset:  # a bracket would come before `left`
            node.right = ast.BinOp(left.right, node.op, node.right)
            node.left, node.op = left.left, left.op


def _refuse_deep(tree: ast.AST, what: str) -> None:
    level = [tree]
    for _ in range(_DEEPEST):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise LimitError(f"{what}: an expression may be {_DEEPEST} levels deep. Shorten it.")


def _check(node: ast.expr, what: str) -> None:
    for part in _parts(node, what):
        _check(part, what)


def _parts(node: ast.expr, what: str) -> list[ast.expr]:
    """The operands of a node. Whatever is not matched here is refused."""
    match node:
        case ast.Constant(value=int() | float() | str()) | ast.Name():
            return []
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            return [left, right]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in (*OPERATORS, ast.Not):
            return [operand]
        case ast.BoolOp(values=values):
            return values
        case ast.Compare(left=left, ops=[ast.In() | ast.NotIn()], comparators=[listed]):
            return [left, *members(listed)]
        case ast.Compare(left=left, ops=ops, comparators=others) if not any(
            isinstance(op, ast.In | ast.NotIn) for op in ops
        ):
            return [left, *others]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            _check_call(name, len(arguments), what)
            return arguments
    raise InputError(
        f"{what}: {brief(ast.unparse(node))} is not allowed in an expression. It may use names, "
        "numbers, quoted text, + - * / ** %, comparisons, in [...], and, or, not, and functions."
    )


def _check_call(name: str, count: int, what: str) -> None:
    known = [*FUNCTIONS, MISSING]
    if name not in known:
        raise InputError(
            f"{what}: the function {brief(name)} is not allowed.{suggestion(name, known)} "
            f"The functions are {', '.join(known)}."
        )
    wanted = FUNCTIONS[name].nin if name in FUNCTIONS else 1
    if count != wanted:
        raise InputError(f"{what}: {name} takes {wanted} argument(s), found {count}.")


def members(listed: ast.expr) -> list[ast.expr]:
    """What follows `in`: a list, or one value in brackets."""
    return listed.elts if isinstance(listed, ast.List | ast.Tuple | ast.Set) else [listed]


def names_in(tree: ast.expr) -> list[str]:
    """The variables of a tree, each once."""
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    return list(dict.fromkeys(node.id for node in nodes if id(node) not in called))
