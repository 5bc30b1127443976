"""The help of the commands."""

import shlex

import numpy as np
import pandas as pd
import pytest

from pointsmith._cli.help import EXAMPLES, GROUPS
from pointsmith._cli.options import KEYS
from support import cloud


def test_every_flag_has_a_group():
    assert {key for keys in KEYS.values() for key in keys} <= set(" ".join(GROUPS.values()).split())


@pytest.mark.parametrize("command", EXAMPLES)
def test_help_ends_with_examples_that_run(command, cli, tmp_path):
    status, shown, _ = cli(command, "--help")
    assert status == 0 and shown.rstrip().endswith(EXAMPLES[command][-1])
    table = pd.DataFrame(2000 * cloud(80), columns=["x", "y"])
    table["zinc"] = np.exp(np.sin(table.x / 300) + 0.3 * cloud(80, 1, seed=1)[:, 0])
    for name in ("sites", "pilot", "points"):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "job.toml").write_text('n = 3\ndomain = "ball"\neffort = 0\n')
    cli("run", "job.toml", "-o", "design.json")
    quick = ["--effort", 0] if command in ("select", "compare") else []
    for example in EXAMPLES[command]:
        status, _, errors = cli(*shlex.split(example.replace("\\\n", "")), *quick)
        assert status == 0, errors
