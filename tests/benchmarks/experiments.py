"""Designs on factors: screening, large quadratics, and pyoptex as the peer.

pyoptex pins pandas, so it runs in an environment of its own, which is made on first use.
"""

import json
import subprocess
import sys
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from harness import Row, Run, benchmark, measure, selected

import pointsmith as ps

#: D of the maximal determinants, from OEIS A003432.
MAXIMAL = {10: 94.086, 13: 97.669, 15: 94.060, 19: 95.346}
PEER = Path(sys.prefix) / "pyoptex"


def factors(count, levels):
    values = np.linspace(-1, 1, levels).tolist()
    return ps.create("domain", "factors", **{f"x{i}": {"levels": values} for i in range(count)})


def efficiency(points, degree):
    """D = 100 det(FᵀF)^(1/p) / N."""
    axes = [np.ones(len(points)), *np.transpose(points)]
    rows = np.column_stack([np.prod(t, 0) for t in combinations_with_replacement(axes, degree)])
    return 100 * np.exp(np.linalg.slogdet(rows.T @ rows)[1] / rows.shape[1]) / len(rows)


@benchmark
def screening():
    for runs in sorted([*range(4, 33, 4), *MAXIMAL]):
        ours = selected(runs, domain=factors(runs - 1, 2), model="polynomial(1)")
        value, best = efficiency(ours.result.points, 1), MAXIMAL.get(runs, 100)
        share = 0.97 if runs in MAXIMAL else 1 - 1e-9
        job, met = f"{runs - 1} factors in {runs} runs", value >= share * best
        yield Row(job, ours, f"the record: {best}", None, f"D = {value:.3f}", f"{share:.0%}", met)


@benchmark
def large_experiments():
    ours = selected(400, domain=factors(8, 5), model="polynomial(2)")
    value, job = efficiency(ours.result.points, 2), "8 five-level factors, 400 runs"
    yield Row(job, ours, "the bound: 56.2475", None, f"D = {value:.3f}", "56.1", value >= 56.1)
    ours = measure(partial(ps.select, 300, domain=factors(20, 3), model="polynomial(2)"))
    quality = f"D = {efficiency(ours.result.points, 2):.2f}"
    # The memory is the first chain's. The second is in a process of its own, and needs as much.
    met = 2 * ours.memory < 1000
    yield Row("20 three-level factors, 300 runs", ours, "", None, quality, "< 1 GB", met)


def by_pyoptex(*arguments, script="pyoptex_peer.py"):
    python = PEER / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", PEER], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "pyoptex"], check=True)
    script = Path(__file__).with_name(script)
    output = subprocess.check_output([python, script, *map(str, arguments)])
    answer = json.loads(output.splitlines()[-1])
    return Run(np.array(answer["points"]), answer["seconds"], 0)


@benchmark
def pyoptex():
    for runs, count, levels, tries in ((26, 5, 3, 10), (60, 8, 3, 10), (400, 8, 5, 1)):
        theirs = by_pyoptex(runs, count, levels, tries)
        request = {"domain": factors(count, levels), "model": "polynomial(2)"}
        ours = selected(runs, time_limit=max(theirs.seconds, 1), **request)
        value, other = efficiency(ours.result.points, 2), efficiency(theirs.result, 2)
        job, quality = f"quadratic, {count} factors, {runs} runs", f"D = {value:.3f}; {other:.3f}"
        met = value >= other - 1e-9
        yield Row(job, ours, f"pyoptex, {tries} starts", theirs, quality, "as good", met)
