"""The keywords as `help()` shows them, written from their one declaration in `request.py`."""

import inspect
import textwrap
from collections.abc import Callable, Collection
from typing import TypeVar

from pointsmith._request.keywords.request import KEYWORDS, Keyword

F = TypeVar("F", bound=Callable[..., object])

#: With the indent that `help()` adds, a line then fits in a hundred columns.
_WIDTH = 92
_INDENT = "    "
#: The section that follows the parameters.
_RETURNS = "\n\nReturns\n"
#: How a flag's help states a default that is no plain value.
_DEFAULT = "  [default: "


def describing_keywords(job: str, but: Collection[str] = ()) -> Callable[[F], F]:
    """A decorator that ends a docstring's parameters with the keywords that a job takes."""

    def decorate(function: F) -> F:
        if function.__doc__ is None:  # Python's -OO drops docstrings
            return function
        parameters, rest = inspect.cleandoc(function.__doc__).split(_RETURNS)
        entries = [
            _entry(name, keyword)
            for name, keyword in KEYWORDS.items()
            if job in keyword.jobs and name not in but
        ]
        function.__doc__ = "\n".join([parameters, *entries]) + _RETURNS + rest
        return function

    return decorate


def _entry(name: str, keyword: Keyword) -> str:
    meaning, _, stated = keyword.help.partition(_DEFAULT)
    default = stated.removesuffix("]") if keyword.default is None else repr(keyword.default)
    sentences = [meaning, keyword.more, f"Default: {default}." if default else ""]
    text = textwrap.fill(" ".join(filter(None, sentences)), _WIDTH, break_on_hyphens=False)
    return f"{name}\n{textwrap.indent(text, _INDENT)}"
