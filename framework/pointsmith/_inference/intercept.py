"""The combination of a model's unknowns that adds the same to every reading."""

import numpy as np

from pointsmith._inference.information import Information
from pointsmith._types import Points, Vector

#: Rows that come from differences are good to about this share.
_TOLERANCE = 1e-6


def free_intercept(information: Information, region: Points) -> Vector | None:
    """c with a(x)·c = 1 for every row a(x), if there is one and no prior speaks of it.

    It need not be a term: the shares of a mixture add up to one too. Fixed effects of groups
    leave no information on it.
    """
    rows = information.rows(region).reshape(-1, information.size)
    base = information.base
    wanted = np.concatenate([np.ones(len(rows)), np.zeros(len(base))])
    stacked = np.vstack([rows, base])
    found = np.linalg.lstsq(stacked, wanted)[0]
    return np.asarray(found) if abs(stacked @ found - wanted).max() < _TOLERANCE else None
