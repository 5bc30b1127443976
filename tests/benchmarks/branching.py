"""`exact` by branch and bound: 8 of 60 sites with 6 unknowns, among 2.6 billion sets."""

import numpy as np
from harness import Row, benchmark, selected


@benchmark
def branching():
    rng = np.random.default_rng(0)
    for about, request in (
        ("a quadratic", {"domain": rng.uniform(-1, 1, (60, 2)), "model": "polynomial(2)"}),
        ("random rows", {"domain": rng.normal(size=(60, 5)), "model": "polynomial(1)"}),
    ):
        for criterion in ("a-optimal", "d-optimal"):
            ours = selected(8, criterion=criterion, selector="exact", time_limit=300, **request)
            status = ours.result.status
            yield Row(
                f"{criterion}, {about}",
                ours,
                "",
                None,
                status,
                "proved",
                "proved optimal" in status,
            )
