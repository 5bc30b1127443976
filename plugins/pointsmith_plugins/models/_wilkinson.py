"""Reading Wilkinson's notation. Formulaic parses it, and nothing of it is evaluated there."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pointsmith import InputError, LimitError, kit
from pointsmith_plugins.models._terms import MOST_TERMS, variables_of

#: In characters: enough to list a thousand factors.
_LONGEST = 20_000
#: The parser multiplies a power out in full, at about this many products in a few seconds.
_MOST_PRODUCTS = 200_000
#: Even two factors pass that limit at a higher power.
_HIGHEST_ORDER = 17

_QUOTED = re.compile(r"`[^`]*`|'[^']*'|\"[^\"]*\"")
_NAME = r"`[^`]*`|[^\W\d][\w.]*"
_POWER = re.compile(rf"\s*({_NAME})\s*(?:(?:\*\*|\^)\s*([1-9]\d?))?\s*")
_MONOMIAL = re.compile(rf"{_POWER.pattern}(?:\*{_POWER.pattern})*")
_CATEGORY = re.compile(rf"(?:C|factor)\(\s*({_NAME})\s*\)")
_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")
_EXPONENT = re.compile(r"(?:\*\*|\^)\s*(\d{1,9})")


@dataclass(frozen=True)
class Atom:
    """What stands between colons: a factor to a power, a category, or any other expression."""

    name: str
    exponent: int = 1
    is_category: bool = False
    expression: kit.Expression | None = None

    @property
    def variables(self) -> list[str]:
        """The factors that it names."""
        return [self.name] if self.expression is None else variables_of(self.expression)


def has_dot(text: str) -> bool:
    """Whether a formula uses ".", for all the factors."""
    return bool(_DOT.search(_QUOTED.sub("q", text)))


def read_terms(text: str, available: Sequence[str]) -> list[list[Atom]]:
    """The terms to the right of any ~, by rising order. "." stands for `available`."""
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    _check_size(text, len(available))
    parser = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.TWOSIDED)
    try:
        parsed = parser.get_terms(text, context={"__formulaic_variables_available__": available})
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"cannot read the formula {kit.brief(text)}: {reason}. Write it like "
            "'a*b + c + I(a**2)', with backticks around a name that has spaces."
        ) from None
    terms = [
        [atom for own in term.factors for atom in _atoms(own.expr, own.eval_method.value)]
        for term in (parsed.rhs if hasattr(parsed, "rhs") else parsed.root)
    ]
    return sorted(terms, key=lambda term: sum(atom.exponent for atom in term))


def _check_size(text: str, available: int) -> None:
    """Refuse a formula that would take long to expand, and a power that would vanish."""
    if len(text) > _LONGEST:
        raise LimitError(f"a formula may have {_LONGEST:,} characters. Shorten it.")
    bare, count = _QUOTED.sub("q", text), 1
    while count:  # calls and braces hold arithmetic, and count as one name
        bare, count = re.subn(r"\w\([^()]*\)|\{[^{}]*\}", "q", bare)
        bare, inner = re.subn(r"(\w\([^()]*)\([^()]*\)", r"\1q", bare)
        count += inner
    if re.search(r"(?<![\w.])[^\W\d][\w.]*\s*(\*\*|\^)", bare):
        raise InputError(
            "in a formula, a**2 means a crossed with itself, which is just a. Write I(a**2) for "
            "its square."
        )
    if _is_too_large(re.findall(r"(?:\*\*|\^)\s*\d{1,9}|[\w.]+|\S", bare), available):
        raise LimitError(
            f"the formula is too large to expand, and a model may have {MOST_TERMS:,} terms. "
            "Use interactions of a lower order."
        )


def _is_too_large(tokens: Iterable[str], available: int) -> bool:
    """Whether a count of the products that the parser would form passes the limit."""
    # For each open bracket: the finished summands, the product so far, and its latest operand.
    levels = [[0, 1, 0]]
    for token in tokens:
        level = levels[-1]
        total, product, last = level
        if token == "(":
            levels.append([0, 1, 0])
        elif token == ")" and len(levels) > 1:
            levels.pop()
            levels[-1][2] = total + product * last
        elif power := _EXPONENT.fullmatch(token):
            if int(power[1]) > _HIGHEST_ORDER:
                return True
            level[2] = last ** int(power[1])
        elif token in "+-~":
            level[:] = total + product * last, 1, 0
        elif token in "*:/":
            level[1] = product * (last if token == ":" else last + 1)
        else:
            level[2] = available if token == "." else 1
        total, product, last = levels[-1]
        if total + product * last > _MOST_PRODUCTS:
            return True
    return False


def _atoms(text: str, kind: str) -> list[Atom]:
    if kind == "lookup":
        return [Atom(text)]
    if kind == "literal":
        return [] if text == "1" else [Atom(text, expression=kit.Expression(text, "formula"))]
    if category := _CATEGORY.fullmatch(text):
        return [Atom(category[1].strip("`"), is_category=True)]
    inner = re.sub(r"\bnp\.(?=\w+\()", "", text)
    whole = re.fullmatch(r"I\(([^()]*)\)", inner)
    plain = whole[1] if whole else inner
    if _MONOMIAL.fullmatch(plain):
        return [Atom(name.strip("`"), int(power or 1)) for name, power in _POWER.findall(plain)]
    return [Atom(text, expression=kit.Expression(re.sub(r"\bI\(", "(", inner), "formula"))]
