"""Reading Wilkinson's notation, by the rules of R's `terms.formula`.

A formula's value is an ordered set of terms, and a term is a set of atoms. 0 and 1 are no terms:
wherever they stand, they switch the intercept off and on. The inside of a call is arithmetic, and
reaches `Expression` as it was typed. Python's formula libraries differ from R in both ways.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from pointsmith import InputError, LimitError, kit
from pointsmith_plugins.models._terms import MOST_TERMS, variables_of

#: In characters: enough to list a thousand factors.
_LONGEST = 20_000
#: This many products of two terms take about a second.
_MOST_PRODUCTS = 200_000
#: R's order, from ?Syntax. A power and then a sign bind more tightly than any of these.
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4}
_CLOSERS = {"(": ")", "[": "]"}

_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_TOKEN = re.compile(rf"{_QUOTED}|[\w.]+(?:\s*\()?|\*\*|%in%|\S")
_NAME = r"`[^`]*`|[^\W\d][\w.]*"
_POWER = re.compile(rf"\s*({_NAME})\s*(?:(?:\*\*|\^)\s*([1-9]\d?))?\s*")
_MONOMIAL = re.compile(rf"{_POWER.pattern}(?:\*{_POWER.pattern})*")
_CATEGORY = re.compile(rf"(?:C|factor)\s*\(\s*({_NAME})\s*\)")
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")
#: What arithmetic can do without: the I of I(...), and the np. of np.log(...).
_PREFIX = re.compile(rf"({_QUOTED})|(?<![\w.])(?:I\s*(?=\()|np\.(?=\w+\s*\())")


@dataclass(frozen=True)
class Atom:
    """What stands between colons: a factor, a category, or an expression."""

    #: A factor's name, or an expression without its spaces.
    name: str
    is_category: bool = False
    expression: kit.Expression | None = field(default=None, compare=False)
    #: An expression as it was typed.
    text: str = field(default="", compare=False)
    #: Each name and its exponent, for an expression that is a product of powers.
    monomial: tuple[tuple[str, int], ...] = ()

    @property
    def variables(self) -> list[str]:
        """The factors that it names."""
        return [self.name] if self.expression is None else variables_of(self.expression)

    @property
    def degree(self) -> int:
        """What it adds to the order of a term."""
        return sum(exponent for _, exponent in self.monomial) or 1


#: Each term's atoms as a set, and in the order in which they were written.
_Terms = dict[frozenset[Atom], tuple[Atom, ...]]


def has_dot(text: str) -> bool:
    """Whether a formula uses ".", for all the factors."""
    return "." in _TOKEN.findall(text)


def read_terms(text: str, available: Sequence[str]) -> list[list[Atom]]:
    """The terms to the right of any ~, by rising order. "." stands for `available`."""
    if len(text) > _LONGEST:
        raise LimitError(f"a formula may have {_LONGEST:,} characters. Shorten it.")
    try:
        terms = _Reader(text, available).formula()
    except RecursionError:
        raise LimitError("the formula's brackets are nested too deeply. Use fewer.") from None
    return sorted(terms, key=lambda term: sum(atom.degree for atom in term))


class _Reader:
    """A precedence-climbing parser. `removing` is true within what an odd number of − remove."""

    def __init__(self, text: str, available: Sequence[str]) -> None:
        self._text, self._available = text, available
        self._has_intercept = True
        self._products = 0
        #: The next one is last.
        self._tokens = list(self._scan())[::-1]

    def _unreadable(self, reason: str) -> InputError:
        return InputError(
            f"cannot read the formula {kit.brief(self._text)}: {reason}. Write it like "
            "'a*b + c + I(a**2)', with backticks around a name that has spaces."
        )

    def _unexpected(self, token: str) -> InputError:
        return self._unreadable(f"{kit.brief(token)} is out of place" if token else "it ends early")

    def _scan(self) -> Iterator[str]:
        """The tokens. A whole call, or whatever is in braces, is one."""
        depth = start = 0
        for found in _TOKEN.finditer(self._text):
            token = found[0]
            if depth:
                depth += (token[-1] in "({") - (token in (")", "}"))
                if not depth:
                    yield self._text[start : found.end()]
            elif token == "{" or (token.endswith("(") and token != "("):
                depth, start = 1, found.start()
            else:
                yield "^" if token == "**" else token
        if depth:
            raise self._unreadable("a bracket is not closed")

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _take(self) -> str:
        return self._tokens.pop() if self._tokens else ""

    def formula(self) -> list[list[Atom]]:
        if "~" in self._tokens:
            response = " ".join(iter(self._take, "~"))
            named = {name.strip("`") for name in re.findall(rf"({_NAME})(?![\w.]|\s*\()", response)}
            self._available = [name for name in self._available if name not in named]
        terms = self._binary(1, removing=False) if self._tokens else {}
        if self._tokens:
            raise self._unexpected(self._peek())
        for term in terms.values():
            if all(_NUMBER.fullmatch(atom.text) for atom in term):
                raise self._unreadable(f"{term[0].text} is no term, and arithmetic goes in I(...)")
        return ([[]] if self._has_intercept else []) + [list(term) for term in terms.values()]

    def _binary(self, least: int, removing: bool) -> _Terms:
        """Operands joined by operators of at least this precedence, from left to right."""
        left = self._signed(removing)
        while _PRECEDENCE.get(self._peek(), 0) >= least:
            operator = self._take()
            right = self._binary(_PRECEDENCE[operator] + 1, removing != (operator == "-"))
            left = self._apply(operator, left, right)
        return left

    def _apply(self, operator: str, left: _Terms, right: _Terms) -> _Terms:
        if operator in ("*", "/") and not left:  # R would drop `right` without a word
            raise self._unreadable(
                f"{operator} has no term before it, and arithmetic goes in I(...)"
            )
        match operator:
            case "+":
                return _set_of([*left.values(), *right.values()])
            case "-":
                return {key: term for key, term in left.items() if key not in right}
            case ":":
                return self._interactions(left, right)
            case "%in%":
                return self._interactions(left, _merged(right))
            case "/":
                return self._apply("+", left, self._interactions(_merged(left), right))
        return self._apply("+", self._apply("+", left, right), self._interactions(left, right))

    def _interactions(self, left: _Terms, right: _Terms) -> _Terms:
        self._products += len(left) * len(right)
        if self._products > _MOST_PRODUCTS:
            raise LimitError(
                f"the formula is too large to expand, and a model may have {MOST_TERMS:,} terms. "
                "Use interactions of a lower order."
            )
        return _set_of(one + other for one in left.values() for other in right.values())

    def _signed(self, removing: bool) -> _Terms:
        if self._peek() not in ("+", "-"):
            return self._power(removing)
        is_minus = self._take() == "-"
        terms = self._signed(removing != is_minus)
        return {} if is_minus else terms

    def _power(self, removing: bool) -> _Terms:
        first = self._peek()
        terms = base = self._operand(removing)
        if self._peek() != "^":
            return terms
        if first not in ("(", "[", "."):
            raise InputError(
                "in a formula, a**2 means a crossed with itself, which is just a. Write I(a**2) "
                "for its square."
            )
        self._take()
        for _ in range(min(self._exponent(), len(base)) - 1):
            terms = self._interactions(terms, base)
        return terms

    def _exponent(self) -> int:
        token = self._take()
        if token == "(":
            exponent = self._exponent()
            self._close(token)
            return exponent
        if not re.fullmatch(r"[1-9][0-9]{0,8}", token):
            raise self._unreadable("the power of a bracket must be a positive whole number")
        return int(token)

    def _close(self, opener: str) -> None:
        token = self._take()
        if token != _CLOSERS[opener]:
            raise self._unexpected(token)

    def _operand(self, removing: bool) -> _Terms:
        token = self._take()
        if token in ("(", "["):
            terms = self._binary(1, removing)
            self._close(token)
            return terms
        if token in ("0", "1"):
            self._has_intercept = (token == "1") != removing
            return {}
        if token == ".":
            return _set_of((Atom(name),) for name in self._available)
        if not re.match(r"[\w.{]|`.+`", token, re.DOTALL):
            raise self._unexpected(token)
        return _set_of([(_atom(token),)])


def _set_of(terms: Iterable[Sequence[Atom]]) -> _Terms:
    found: _Terms = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return found


def _merged(terms: _Terms) -> _Terms:
    """The one interaction of all their atoms."""
    return _set_of([[atom for term in terms.values() for atom in term]])


def _atom(token: str) -> Atom:
    if category := _CATEGORY.fullmatch(token):
        return Atom(category[1].strip("`"), is_category=True)
    if not token.endswith((")", "}")) and not _NUMBER.fullmatch(token):
        return Atom(token.strip("`"))
    bracketed = f"({token[1:-1]})" if token.startswith("{") else token
    arithmetic = _PREFIX.sub(lambda found: found[1] or "", bracketed)
    exponents = Counter[str]()
    if arithmetic.startswith("(") and _MONOMIAL.fullmatch(arithmetic[1:-1]):
        for name, exponent in _POWER.findall(arithmetic[1:-1]):
            exponents[name.strip("`")] += int(exponent or 1)
    expression = kit.Expression(arithmetic, "formula")
    is_monomial = set(exponents) == set(variables_of(expression))  # pi is no factor
    return Atom(
        "".join("^" if own == "**" else own for own in _TOKEN.findall(f"I({arithmetic})")),
        expression=expression,
        text=token,
        monomial=tuple(exponents.items()) if is_monomial else (),
    )
