"""The keywords. Flags, job files, defaults and saved requests all follow from this one class.

It imports nothing heavy, so that `pointsmith --help` can read it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from pointsmith._errors import InputError, brief, suggestion

if TYPE_CHECKING:
    from pointsmith._interfaces.model import Model
    from pointsmith._problem.criterion import Criterion
    from pointsmith._problem.selector import Selector
    from pointsmith._relaxation.solver import Solver
    from pointsmith._request.keywords import forms

#: Which functions take a keyword. `select` takes them all, and `relax` all those of `evaluate`.
SELECT = frozenset({"select"})
RELAX = SELECT | {"relax"}
EVALUATE = RELAX | {"evaluate"}


@dataclass(frozen=True)
class Keyword:
    """What there is to know of a keyword, besides its name and its type."""

    help: str
    jobs: frozenset[str] = SELECT
    #: The value that applies if nothing sets one.
    default: object = None
    #: What its flag takes.
    flag: type = str
    #: Whether its flag may be given several times.
    repeatable: bool = False
    #: Whether its value may be a path.
    names_file: bool = False
    #: Whether a saved design keeps it in its request.
    saved: bool = True
    #: Whether it cannot be had while the candidates stay on a cluster.
    local: bool = False
    #: What `help()` adds to `help`: the finer points, and the forms that only Python can give.
    more: str = ""


def _declared(help: str, jobs: frozenset[str] = SELECT, **facts: Any) -> Any:
    """A field of `Request`, with the arguments of its `Keyword`."""
    return field(default=None, metadata={"keyword": Keyword(help, jobs, **facts)})


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The keywords of a call, as given. None leaves a keyword to the configuration."""

    domain: forms.DomainLike | None = _declared(
        "Where points may go: a file of sites or of a region, or a spec.",
        EVALUATE,
        names_file=True,
        more="It may also be an array, a data frame, a Shapely geometry or a `Domain`. A "
        "model that has its own sites needs none.",
    )
    columns: forms.Columns | None = _declared(
        "The table's coordinates, such as x,y.",
        EVALUATE,
        more="A list may hold names or zero-based positions. They are detected if left out.",
    )
    geographic: bool | None = _declared(
        "Longitude and latitude, with distances in km.",
        EVALUATE,
        flag=bool,
        more="It is detected for GeoJSON, and for columns named lon and lat.",
    )
    crs: forms.System | None = _declared(
        "The coordinate system of a domain that states none.",
        EVALUATE,
        local=True,
        more='It is a code such as "EPSG:28992", WKT, or an object of pyproj.',
    )
    where: str | None = _declared(
        "A condition on the domain's columns: \"soil == 'clay'\".",
        EVALUATE,
        local=True,
        more="What fails it is neither chosen nor covered. Rows keep their numbers.",
    )
    scale: str | None = _declared(
        "range, sd or mahalanobis: distances see scaled axes.", EVALUATE, local=True
    )
    targets: forms.TargetsLike | None = _declared(
        "Where the criterion looks: a table, a raster, a region, or distributions such as "
        '"[norm(0, 1), uniform(2, 3)]".  [default: the domain]',
        EVALUATE,
        names_file=True,
        local=True,
        more="It may also be a list or a dict with a SciPy distribution for each axis, or one "
        "object with `rvs`. The domain is then a box around them, unless one is given.",
    )
    importance: forms.Importance | None = _declared(
        "The column that says how much each target counts.  [default: all alike]",
        EVALUATE,
        local=True,
        more="It may also be one number for each target, or a function of the points.",
    )
    distances: forms.DistancesLike | None = _declared(
        "How far each target is from each site, in place of the straight line: a wide table, or a "
        "long one with the columns target, site and distance.",
        EVALUATE,
        names_file=True,
        local=True,
        more="It may also be an array, dense or sparse, with a row for each target. "
        "`table('roads.csv', target='tract', site='store', distance='metres')` names other "
        "columns, and takes the `sheet`, `layer`, `encoding`, `delimiter` and `decimal` of "
        "`points`. A missing pair, or inf, is never reached. A long table's row with no site is "
        "the most that its target can cost, and its other columns may give an importance or a "
        "cost. Rows of `domain` and `targets` are matched with it by name.",
    )
    kernel: forms.KernelLike | None = _declared(
        "What is to be interpolated or kriged, as a spec: matern(nu=2.5).",
        EVALUATE,
        more="It may also be a `Kernel`, the result of `fit`, a function, a Gram matrix or its "
        "file, or a kernel of scikit-learn, GPyTorch or GSTools.",
    )
    model: Model | str | None = _declared(
        "What a sensor or a run observes, as a spec: polynomial(2).",
        EVALUATE,
        more="It may also be a `Model`.",
    )
    criterion: Criterion | str | None = _declared(
        "What is good, as a spec.  [default: from the kernel, the model or the domain]",
        EVALUATE,
        more='It may also be a `Criterion`. `plugins("criterion")` lists them. A kernel implies '
        "`power`; in `relax`, `ivar` if it has noise and else `d-optimal`. A model implies "
        "`a-optimal` if all its unknowns have a prior, and else `d-optimal`. With neither it is "
        "`minimax`, or `maxpro` for a design on continuous factors with no targets.",
    )
    selector: Selector | str | None = _declared(
        "How points are found, as a spec.", default="auto", more="It may also be a `Selector`."
    )
    solver: Solver | str | None = _declared(
        "How weights are found, as a spec.",
        RELAX,
        default="newton",
        more="It may also be a `Solver`.",
    )
    existing: forms.PointsLike | None = _declared(
        "A table or saved design of points that are there already.",
        EVALUATE,
        names_file=True,
        saved=False,  # a design holds the points themselves
        more="It may also be an array or a `Design`. They count in the value, but not in n.",
    )
    exclude: forms.Exclusion | None = _declared(
        "Where no new point may go: a region, a table, a column of 0 and 1, or rows by name "
        "or number. May be repeated.",
        RELAX,
        repeatable=True,
        names_file=True,
        local=True,
        more="In Python, give several as a list. What is excluded is still covered.",
    )
    min_distance: forms.Distance | None = _declared(
        "The least distance from each new point to any other point; on a map, map=200.",
        local=True,
        more='In Python, `{"map": 200}` is a distance on the map of a table whose coordinates '
        "are other columns.",
    )
    cost: forms.Cost | None = _declared(
        "The column that holds each site's cost, or one number.",
        local=True,
        more="It may also be one number for each row, or a function of the points.",
    )
    budget: float | None = _declared(
        "The most that the new points may cost.", flag=float, local=True
    )
    quotas: forms.QuotasLike | None = _declared(
        'The least and most of each group: \'{"soil": {"clay": [2, 5]}}\'.',
        local=True,
        more='In Python it is a dict. `{"soil": [2, 5]}` limits every group alike, and None '
        "is no limit.",
    )
    replicates: bool | None = _declared(
        "Whether a point may recur.  [default: for factors with a model]",
        RELAX,
        flag=bool,
        local=True,
    )
    latin: bool | None = _declared(
        "A Latin hypercube: each of n cells of a range is used once.", flag=bool, local=True
    )
    until: float | None = _declared(
        "A value to reach with the fewest points. n is then the most.", flag=float
    )
    seed: int | None = _declared(
        "Seeds the search.",
        default=0,
        flag=int,
        more="The same request and seed give the same points.",
    )
    effort: float | None = _declared("Scales the search's work.", default=1, flag=float)
    time_limit: float | None = _declared(
        "Seconds, after which the best so far is returned.", RELAX, flag=float
    )
    progress: bool | None = _declared(
        "A progress bar.  [default: on a terminal]", RELAX, flag=bool, saved=False
    )
    scheduler: forms.Scheduler | None = _declared(
        "A Dask scheduler's address, or local.",
        EVALUATE,
        saved=False,
        more="It may also be a Dask client.",
    )
    preset: str | None = _declared(
        "Settings that an installed package supplies.", EVALUATE, saved=False
    )
    block: forms.Names | None = _declared(
        "Plugins or packages to leave out, separated by commas.", EVALUATE, saved=False
    )

    @staticmethod
    def of(values: Mapping[str, Any], source: str = "the call") -> Request:
        """From keys and values, as a job file or a preset has them."""
        for key in values:
            if key not in KEYWORDS:
                raise InputError(
                    f"{source}: there is no setting {brief(key)}.{suggestion(key, KEYWORDS)} "
                    f"The settings are {', '.join(KEYWORDS)}."
                )
        return Request(**values)

    @staticmethod
    def among(values: Mapping[str, Any]) -> Request:
        """From those of the values that are keywords, such as a function's own arguments."""
        return Request(**{key: value for key, value in values.items() if key in KEYWORDS})

    def given(self) -> dict[str, object]:
        """The keywords that have a value."""
        return {key: value for key, value in vars(self).items() if value is not None}

    def over(self, weaker: Request) -> Request:
        """This request, with its gaps filled from another."""
        return Request.of(weaker.given() | self.given())

    def for_job(self, job: str) -> Request:
        """Only the keywords that a job takes. A preset may hold others."""
        taken = {key: value for key, value in self.given().items() if job in KEYWORDS[key].jobs}
        return Request.of(taken).over(BUILT_IN)


KEYWORDS: dict[str, Keyword] = {entry.name: entry.metadata["keyword"] for entry in fields(Request)}
#: The defaults, as the weakest source of settings.
BUILT_IN = Request.of({name: keyword.default for name, keyword in KEYWORDS.items()})
