"""Two built-in criteria, written again by a stranger. tests/benchmarks/outside.py times them."""

import re
import runpy
from pathlib import Path

import pytest

import pointsmith as ps
from pointsmith import testing
from support import MATERN, cloud

FOLDER = Path(__file__).parent / "outside_plugins"
CASES = {
    "mean-distance": ("mean_distance.py", "MeanSquare", {}),
    "ivar": ("ivar.py", "MeanVariance", {"kernel": MATERN}),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_short_and_imports_only_public_names(name):
    text = (FOLDER / CASES[name][0]).read_text("utf-8")
    ours = set(re.findall(r"^.*import.*pointsmith.*|^from pointsmith.*", text, re.MULTILINE))
    assert ours == {"import pointsmith as ps", "from pointsmith import kit"}
    assert len(text.splitlines()) < 80


@pytest.mark.parametrize("name", CASES)
def test_its_value_is_ours_and_its_scorer_follows_it(name):
    file, own, more = CASES[name]
    criterion = runpy.run_path(str(FOLDER / file))[own]()
    asked = {"domain": cloud(60), "existing": cloud(2, seed=4), **more}
    values = [ps.evaluate(cloud(60)[:5], criterion=one, **asked) for one in (criterion, name)]
    assert values[0] == pytest.approx(values[1])
    for check in testing.checks("criterion", criterion, **more):
        if check.name in {"scorer_follows_the_loss", "smooth_loss_matches_its_gradient"}:
            check()
