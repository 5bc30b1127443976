"""The function of an integral operator, written as text."""

from pointsmith import kit

#: In characters. It is evaluated at millions of nodes, so a longer one should be a function.
_LONGEST = 500


class Integrand:
    """f(x, y) or f(x, y, t). In several dimensions the coordinates are x1, x2, … and y1, y2, …"""

    def __init__(self, text: str) -> None:
        self._expression = kit.Expression(text, "f", _LONGEST)

    def __call__(self, x: kit.Array, y: kit.Array, t: float | None = None) -> kit.Array:
        """x and y broadcast. In several dimensions, a third axis holds their coordinates."""
        names: dict[str, kit.Array | float] = {} if t is None else {"t": t}
        for letter, value in (("x", x), ("y", y)):
            if value.ndim == 2:
                names[letter] = value
                names[f"{letter}1"] = value
            else:
                for axis in range(value.shape[-1]):
                    names[f"{letter}{axis + 1}"] = value[..., axis]
        return self._expression(names)
