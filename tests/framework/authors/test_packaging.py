import ast
import json
import shutil
import subprocess

import pytest

from pointsmith._registry.registry import PLURALS
from support import MATERN, ROOT, install, pointsmith, python


def imports(package):
    for path in package.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (prefix + alias.name for alias in node.names)


def test_the_framework_never_imports_the_plugins_which_use_public_names_only():
    assert not [
        name for name in imports(ROOT / "framework") if name.startswith("pointsmith_plugins")
    ]
    assert not [name for name in imports(ROOT / "plugins") if name.startswith("pointsmith._")]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import pointsmith._cli.main", "numpy scipy"),
        (
            "import pointsmith as ps; ps.select(3, domain='ball', kernel='matern', effort=0)",
            "picos pyomo shapely matplotlib numba distributed pandas",
        ),
    ],
)
def test_heavy_libraries_wait_until_they_are_used(code, absent):
    loaded = python("-c", f"{code}; import sys; print(*sys.modules)").stdout.split()
    assert "pointsmith" in loaded
    assert not set(absent.split()) & set(loaded)


def test_without_dask_only_the_scheduler_is_refused():
    code = "import sys; sys.modules['distributed'] = None; import pointsmith as ps\n"
    code += "print(ps.select(2, domain=[0, 1, 2]).status)\n"
    code += "ps.select(2, domain=[0, 1, 2], scheduler='local')"
    done = python("-c", code)
    assert done.stdout == "done\n"
    assert 'pip install "pointsmith[dask]"' in done.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(source, tmp_path):
    copy = tmp_path / "project"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests"))
    if source == "wheel":
        assert python("-m", "hatchling", "build", "-t", "wheel", cwd=copy).returncode == 0
        install(next((copy / "dist").iterdir()), tmp_path / "site")
    else:
        for step in (
            "init -q",
            "add .",
            "-c user.name=test -c user.email=test@example.org commit -qm copy",
        ):
            subprocess.run(["git", *step.split()], cwd=copy, check=True)
        install(f"git+{copy.as_uri()}", tmp_path / "site")
    where = {"path": tmp_path / "site", "cwd": tmp_path}
    assert (
        str(tmp_path)
        in python("-c", "import pointsmith_plugins as p; print(p.__file__)", **where).stdout
    )
    done = pointsmith(
        "select", "-n", 4, "--domain", "ball", "--kernel", MATERN, "--effort", 0, **where
    )
    assert len(done.stdout.splitlines()) == 5


def test_scaffolds_install_pass_their_tests_and_serve(tmp_path):
    """All kinds share one installation and one run of pytest, which take most of the time."""
    where = {"path": tmp_path / "site", "cwd": tmp_path}
    for kind in PLURALS:
        assert pointsmith("new-plugin", kind, f"my-{kind}", cwd=tmp_path).returncode == 0
    assert pointsmith("new-plugin", "kernel", "my-kernel", cwd=tmp_path).returncode == 2
    folders = [tmp_path / f"pointsmith-my-{kind}" for kind in PLURALS]
    install(folders, tmp_path / "site")
    tested = python("-m", "pytest", "-q", *folders, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", **where)
    assert tested.returncode == 0, tested.stdout
    infos = json.loads(pointsmith("plugins", "--json", **where).stdout)
    listed = {info["name"]: info for info in infos}
    for kind in PLURALS:
        info = listed[f"my-{kind}"]
        assert (info["kind"], info["package"]) == (kind, f"pointsmith-my-{kind}")
        assert_serves(kind, where)


def assert_serves(kind, where):
    others = ("--kernel", "gaussian", "--selector", "socp") if kind == "solver" else ()
    done = pointsmith(
        "select",
        "-n",
        4,
        "--domain",
        "ball(grid=7)",
        *others,
        f"--{kind}",
        f"my-{kind}",
        "--effort",
        0,
        **where,
    )
    assert len(done.stdout.splitlines()) == 5
