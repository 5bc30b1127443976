"""A request, beside what the manual says that it means."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

KINDS = ["clay", "loam", "sand"]


def random_rows(rng, count):
    """Places in a 4 × 3 rectangle, with every column that a feature may read."""
    return pd.DataFrame(
        {
            "x": rng.uniform(1, 5, count),
            "y": rng.uniform(50, 53, count),
            "kind": rng.permutation(np.resize(KINDS, count)),
            "price": rng.uniform(1, 4, count).round(2),
            "error": rng.choice([0.01, 0.1, 0.5, 2], count),
            "height": rng.normal(size=count),
            "slope": rng.uniform(0, 4, count),
            "wet": rng.uniform(10, 13, count),
            "people": rng.uniform(0.3, 3, count),
        }
    )


@dataclass
class Trial:
    """Features change `keywords` and the meaning together. A choice is a list of sites' rows."""

    rng: np.random.Generator
    n: int
    sites: pd.DataFrame
    keywords: dict
    features: list = field(default_factory=list)
    #: The sites that `where` keeps, and those of them that may be chosen.
    inside: np.ndarray = None
    open: np.ndarray = None
    existing: pd.DataFrame = None
    #: None means the sites that are inside.
    given_targets: pd.DataFrame = None
    #: From the targets to their importance.
    importance: object = None
    #: From rows to the points that a kernel sees, and from chords between those to distances.
    embed: object = None
    length: object = None
    #: From sites and targets to their distances, if a table gives only those.
    by_table: object = None
    #: Each says whether a choice is allowed.
    rules: list = field(default_factory=list)
    #: The coordinates. The map is x and y.
    axes: tuple = ("x", "y")
    replicates: bool = False
    may_take_fewer: bool = False

    @staticmethod
    def plain(rng):
        sites = random_rows(rng, int(rng.integers(9, 13)))
        trial = Trial(rng, int(rng.integers(3, 5)), sites, {"domain": sites, "columns": "x,y"})
        trial.inside, trial.open = np.ones((2, len(sites)), bool)
        trial.existing = sites[:0]
        trial.embed = lambda rows: rows[list(trial.axes)].to_numpy()
        trial.length = lambda chord: chord
        trial.importance = lambda rows: np.ones(len(rows))
        return trial

    @property
    def domain(self):
        return self.sites[self.inside]

    @property
    def targets(self):
        return self.domain if self.given_targets is None else self.given_targets

    @property
    def readings(self):
        """The sites, then the existing points."""
        return pd.concat([self.sites, self.existing], ignore_index=True)

    def any_of(self, column, *forms):
        """One of the forms of a column. If rows have names, it may be a shuffled Series."""
        if "named" in self.features and len(column) == len(self.sites):
            forms = [*forms, *[column.sample(frac=1, random_state=self.rng)] * len(forms)]
        return forms[self.rng.integers(len(forms))]

    def with_existing(self, choice):
        """The rows of `readings` that a choice is scored on."""
        return [*range(len(self.sites), len(self.sites) + len(self.existing)), *choice]

    def chords(self, rows, others):
        return cdist(self.embed(rows), self.embed(others))

    def distances(self, rows, others):
        return self.length(self.chords(rows, others))

    def reach(self):
        """From each of `readings` to each target."""
        return (self.by_table or self.distances)(self.readings, self.targets)

    def allows(self, choice):
        is_distinct = self.replicates or len(set(choice)) == len(choice)
        is_sized = len(choice) == self.n or (self.may_take_fewer and 0 < len(choice) < self.n)
        is_open = (self.inside & self.open)[choice].all()
        return is_distinct and is_sized and is_open and all(rule(choice) for rule in self.rules)

    def choices(self):
        """Every allowed one."""
        sets = (
            itertools.combinations_with_replacement if self.replicates else itertools.combinations
        )
        rows = np.flatnonzero(self.inside & self.open).tolist()
        every = (list(one) for count in range(1, self.n + 1) for one in sets(rows, count))
        return [choice for choice in every if self.allows(choice)]
