"""Kernels of dot products."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import pointsmith as ps


def test_tanimoto_is_one_less_jaccard_s_distance_even_for_empty_rows():
    bits = np.random.default_rng(0).random((12, 1024)) < 0.05
    bits[:2] = False
    found = ps.create("kernel", "tanimoto").matrix(1.0 * bits, 1.0 * bits)
    assert found == pytest.approx(1 - cdist(bits, bits, "jaccard"))
    design = ps.select(4, selector="greedy", domain=bits, kernel="tanimoto", criterion="fekete")
    rows = np.ix_(design.indices, design.indices)
    assert design.value == pytest.approx(np.linalg.slogdet(found[rows])[1])


@pytest.mark.parametrize("criterion", ["power", "ivar", "fekete"])
def test_points_past_the_rank_get_a_warning(criterion):
    with pytest.warns(ps.PointsmithWarning, match="rank ran out after 2 points"):
        ps.select(
            4,
            selector="greedy",
            domain=np.random.default_rng(0).random((30, 2)),
            kernel="linear",
            criterion=criterion,
        )
