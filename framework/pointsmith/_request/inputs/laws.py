"""Reading a distribution: SciPy's objects, any object that draws samples, or their text."""

import ast
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pointsmith import _limits
from pointsmith._caveats import caveat
from pointsmith._errors import InputError, PointsmithError, brief, suggestion
from pointsmith._interfaces.domain import Domain
from pointsmith._io.files.paths import is_file
from pointsmith._io.files.sources import is_instance, is_like_pandas
from pointsmith._io.tables.table import default_names
from pointsmith._lazy import stats
from pointsmith._problem.distribution import Correlated, Independent, Law, family_of
from pointsmith._registry.create import create, plain
from pointsmith._registry.registry import registry
from pointsmith._registry.specs import parse_literal, parse_spec, syntax_tree
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._space.space import Space
from pointsmith._types import Points, Vector

_CALL = re.compile(r"\s*([A-Za-z]\w*)\(.*\)\s*", re.DOTALL)
_OPENING = re.compile(r"\s*\[\s*\w+\(")
#: What text may name, besides SciPy's classic families of one variable.
_OTHERS = ("multivariate_normal", "multivariate_t", "dirichlet", "Normal", "Uniform")
#: Without a domain, an unbounded axis ends at these quantiles.
_TAILS = np.array([1e-5, 1 - 1e-5])
#: So many draws give the quantiles of an object that can only draw.
_DRAWS = 2**16
#: So many show its shape, and whether it heeds the seed.
_PROBES = 16
_EXAMPLE = '"[norm(0, 1), uniform(2, 3)]"'


@dataclass(frozen=True)
class GivenLaw:
    """A distribution as the request has it, before it is matched with a domain's axes."""

    law: Law
    #: What it calls its axes, if it names them.
    names: tuple[str, ...] = ()
    #: What `read_law` reads as the same distribution, if any text does.
    text: str | None = None

    def box(self, is_latin: bool) -> Domain:
        """The domain for a request that has none: the support, cut where it is unbounded."""
        names, bounds = self.names or default_names(len(self.law.axes)), []
        for name, axis in zip(names, self.law.axes, strict=True):
            support = np.array(axis.support(), float)
            bounds.append(np.where(np.isfinite(support), support, axis.ppf(_TAILS)))
            if bounds[-1][0] >= bounds[-1][1]:
                raise InputError(f"targets: {name} takes one value. Drop it, or give a domain.")
            if not is_latin and _is_discrete(axis):
                caveat(
                    f"{name} is discrete, but only latin keeps points to its values. Otherwise "
                    "give a domain of factors with those levels.",
                    warn=False,
                )
        box: Domain = create("domain", "box", bounds=np.array(bounds))
        if self.names:
            vars(box)["metric"] = Space(self.names)  # a domain may be frozen
        return box

    def over(self, space: Space) -> Law:
        """With the axes of `space`, in their order. A factor that is left out is spread evenly."""
        law, names = self.law, list(self.names)
        if not names:
            if len(law.axes) != len(space.names):
                raise InputError(
                    f"targets: expected a distribution of {len(space.names)} coordinates "
                    f"({space.describe()}), found one of {len(law.axes)}. Give one for each axis, "
                    f"as in {_EXAMPLE}."
                )
            return law
        for name in names:
            if name not in space.names:
                raise InputError(
                    f"targets: the domain has no axis {brief(name)}."
                    f"{suggestion(name, space.names)} Its axes are {space.describe()}."
                )
        parts = dict(zip(names, law.axes, strict=True))
        if isinstance(law, Independent) and isinstance(space, FactorSpace):
            parts = {factor.name: _evenly(factor) for factor in space.factors} | parts
        if missing := [name for name in space.names if name not in parts]:
            raise InputError(f"targets: {brief(missing[0])} has no distribution. Give it one.")
        if isinstance(law, _Sampled):
            return replace(law, order=tuple(map(names.index, space.names)))
        return Independent(tuple(parts[name] for name in space.names))


def read_law(source: Any) -> GivenLaw | None:
    """The distribution that `targets` describes, or None if it is something else."""
    source = _from_text(source) if isinstance(source, str) else source
    if isinstance(source, Mapping | list | tuple):
        items = list(source.values()) if isinstance(source, Mapping) else source
        if len(items) > _limits.DIMENSION or not any(map(_is_law, items)):
            return None
        names = tuple(map(str, source)) if isinstance(source, Mapping) else ()
        labels = names or default_names(len(items))
        parts = tuple(map(_of_one_axis, labels, items))
        return GivenLaw(Independent(parts), names, _text_of(parts, names))
    if source is None or not _is_law(source):
        return None
    made = _made(source) if isinstance(source, str) else source
    if _has_quantiles(made):
        return read_law([made])
    if isinstance(made, type(stats.multivariate_normal())):
        return _of_normal(np.array(made.mean, float), np.array(made.cov, float))
    sampled = _Sampled(made)
    return GivenLaw(sampled, sampled.probe(), source if isinstance(source, str) else None)


def has_calls(text: str) -> bool:
    """Whether text is a list or a dict with a call in it, which only distributions can be."""
    tree = syntax_tree(text) if text.lstrip().startswith(("[", "{")) else None
    return tree is not None and any(isinstance(node, ast.Call) for node in ast.walk(tree))


def _from_text(text: str) -> object:
    """A list or a dict of distributions. The text is parsed, and never evaluated."""
    if not (has_calls(text) or (_OPENING.match(text) and not is_file(text))):
        return text
    match syntax_tree(text):
        case ast.List(elts=items):
            return [_made(ast.unparse(item)) for item in items]
        case ast.Dict(keys=keys, values=items) if None not in keys:
            names = [str(parse_literal(ast.unparse(key))) for key in keys if key]
            return dict(zip(names, (_made(ast.unparse(item)) for item in items), strict=True))
    raise InputError(f"targets: cannot read {brief(text)}. Write distributions as {_EXAMPLE}.")


def _families() -> list[str]:
    kinds = stats.rv_continuous, stats.rv_discrete
    members = ((name, getattr(stats, name)) for name in stats.distributions.__all__)
    return [*(name for name, own in members if isinstance(own, kinds)), *_OTHERS]


def _is_law(value: object) -> bool:
    if isinstance(value, str):
        call = _CALL.fullmatch(value)
        domains = (entry.name for entry in registry().entries if entry.kind == "domain")
        return call is not None and call[1] not in domains and call[1] in _families()
    if isinstance(value, Domain) or is_like_pandas(value):  # a column may have any name
        return False
    is_kde = is_instance(value, "scipy.stats", "gaussian_kde")
    return is_kde or any(callable(getattr(value, name, None)) for name in ("rvs", "icdf"))


def _is_discrete(axis: Any) -> bool:
    """Whether a quartile has a probability of its own."""
    quartiles = np.array([0.25, 0.5, 0.75])
    return bool((axis.ppf(quartiles) == axis.ppf(quartiles + 2 / _DRAWS)).any())


def _has_quantiles(value: object) -> bool:
    has_pair = hasattr(value, "ppf") or hasattr(value, "icdf")
    return has_pair and hasattr(value, "cdf") and hasattr(value, "support")


def _made(text: str) -> Any:
    name, values, keywords = parse_spec(text)
    if name not in _families():
        raise InputError(
            f"targets: scipy.stats has no distribution {brief(name)}."
            f"{suggestion(name, _families())} Write them as in {_EXAMPLE}."
        )
    try:
        return getattr(stats, name)(*values, **keywords)
    except Exception as error:
        reason = str(error).removeprefix("_parse_args() ").rstrip(".")
        raise InputError(
            f"targets: SciPy refuses {brief(text)}: {reason}. Check its parameters."
        ) from None


def _of_one_axis(label: str, given: Any) -> Any:
    """With the methods of a frozen distribution, and tried once."""
    part = _made(given) if isinstance(given, str) else given
    if not _has_quantiles(part):
        raise InputError(
            f"targets, {label}: expected a SciPy distribution of one variable, such as norm(0, 1), "
            f"found {brief(given)}. Give any other object with rvs alone, and not in a list."
        )
    try:
        if isinstance(part, stats.rv_continuous | stats.rv_discrete):
            part = part()
        elif isinstance(part, stats.Normal):
            part = stats.norm(plain(part.mu), plain(part.sigma))
        elif isinstance(part, stats.Uniform):
            part = stats.uniform(plain(part.a), plain(part.b - part.a))
        elif not hasattr(part, "ppf"):
            part = _NewStyle(part)
        with np.errstate(all="ignore"):
            median = np.asarray(part.ppf(0.5), float)
    except (TypeError, ValueError):
        median = np.array(np.nan)
    if median.ndim or not np.isfinite(median):
        raise InputError(
            f"targets, {label}: the distribution's parameters are missing or not valid. Give one "
            "number for each, with a scale above 0, as in gamma(2, scale=3)."
        )
    return part


def _text_of(parts: tuple[Any, ...], names: tuple[str, ...]) -> str | None:
    calls = []
    for part in parts:
        if family_of(part) is None:
            return None
        values = [repr(plain(value)) for value in part.args]
        values += [f"{key}={plain(value)!r}" for key, value in part.kwds.items()]
        calls.append(f"{family_of(part)}({', '.join(values)})")
    if not names:
        return f"[{', '.join(calls)}]"
    return "{" + ", ".join(f"{n!r}: {call}" for n, call in zip(names, calls, strict=True)) + "}"


def _of_normal(mean: Vector, covariance: Points) -> GivenLaw:
    variances = np.diag(covariance)
    if not (np.isfinite(mean).all() and (variances > 0).all()):
        raise InputError("targets: expected finite means, and variances above 0. Drop fixed axes.")
    law = Correlated(mean, covariance)
    is_diagonal = np.array_equal(covariance, np.diag(variances))
    text = f"multivariate_normal({mean.tolist()}, {covariance.tolist()}, allow_singular=True)"
    return GivenLaw(Independent(law.axes) if is_diagonal else law, text=text)


def _evenly(factor: Factor) -> Any:
    if factor.levels:
        shares = np.full(len(factor.levels), 1 / len(factor.levels))
        return stats.rv_discrete(values=(factor.levels, shares))
    if factor.log:
        return stats.loguniform(factor.low, factor.high)
    return stats.uniform(factor.low, factor.high - factor.low)


class _NewStyle:
    """One of SciPy's random variables, with the method names of a frozen distribution."""

    def __init__(self, variable: Any) -> None:
        self.ppf, self.cdf, self.support = variable.icdf, variable.cdf, variable.support


@dataclass(frozen=True, eq=False)
class _Empirical:
    """The distribution of some sorted values."""

    values: Vector

    def ppf(self, shares: Vector) -> Vector:
        return np.asarray(np.quantile(self.values, shares, method="inverted_cdf"))

    def cdf(self, places: Vector) -> Vector:
        return np.searchsorted(self.values, places, side="right") / len(self.values)

    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]


@dataclass(frozen=True, eq=False)
class _Sampled(Law):
    """An object that can only draw at random."""

    source: Any
    #: Which of its columns each axis is, if they have names.
    order: tuple[int, ...] | None = None

    def probe(self) -> tuple[str, ...]:
        """The names of its columns, if any. It warns if a seed does not fix the draws."""
        first, second = (self._raw(_PROBES, np.random.default_rng(0)) for _ in range(2))
        if not np.array_equal(_as_points(first, _PROBES), _as_points(second, _PROBES)):
            caveat(
                "The targets' rvs ignores random_state, so the points and the value will differ "
                "from run to run. Make it draw from that generator."
            )
        return tuple(map(str, first.columns)) if is_like_pandas(first) else ()

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        size = max(count, 2)  # SciPy squeezes a single draw
        points = _as_points(self._raw(size, rng), size)
        # A mixture may list its components one after another.
        points = points[rng.permutation(size)[:count]]
        return points if self.order is None else points[:, self.order]

    @cached_property
    def axes(self) -> tuple[Any, ...]:
        draws = self.draw(_DRAWS, np.random.default_rng(0))
        return tuple(map(_Empirical, np.sort(draws.T)))

    def _raw(self, count: int, rng: np.random.Generator) -> Any:
        """NumPy's global generator is seeded meanwhile, for an object that draws from it."""
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(rng.integers(2**32))  # noqa: NPY002
        try:
            if isinstance(self.source, stats.gaussian_kde):
                return self.source.resample(count, rng).T
            taken = inspect.signature(self.source.rvs).parameters
            is_open = any(own.kind is own.VAR_KEYWORD for own in taken.values())
            seeded = {"random_state": rng} if is_open or "random_state" in taken else {}
            if is_open or "size" in taken:
                return self.source.rvs(size=count, **seeded)
            return self.source.rvs(count, **seeded)
        except (PointsmithError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"targets: drawing from {type(self.source).__name__} raised {error!r}. It needs a "
                "method rvs(size, random_state) that returns a row for each draw."
            ) from error
        finally:
            np.random.set_state(state)  # noqa: NPY002


def _as_points(drawn: Any, count: int) -> Points:
    try:
        points = np.asarray(drawn, float)
    except (TypeError, ValueError):
        raise InputError(f"targets: expected numbers from rvs, found {brief(drawn)}.") from None
    if points.ndim not in (1, 2) or len(points) != count or not points.size:
        raise InputError(
            f"targets: expected rvs(size={count}) to return a row for each draw, found the shape "
            f"{points.shape}. Return an array of shape (size, coordinates)."
        )
    if not np.isfinite(points).all():
        raise InputError("targets: rvs returned NaN or infinity. Make it draw finite numbers.")
    return points.reshape(count, -1)
