"""Running a command, and delivering its result."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from pointsmith._cli.job_file import from_flags, read_job
from pointsmith._cli.options import KEYS
from pointsmith._errors import InputError
from pointsmith._io.paths import input_path, locate, output_path, reading, write_atomically
from pointsmith._jobs.compare import Comparison, compare
from pointsmith._jobs.evaluate import evaluation
from pointsmith._jobs.relax import relax
from pointsmith._jobs.select import select
from pointsmith._plots import PICTURES
from pointsmith._results import export


def perform(command: str, flags: dict[str, Any], job: str | None) -> None:
    """Everything is computed before anything is written."""
    with reading() as inputs:
        folder, request = None, from_flags(flags, anchored=job is not None)
        if job is not None:
            path, command, stored = read_job(job)
            for key in request.keys() - set(KEYS[command]):
                raise InputError(
                    f"{path} runs {command}, which has no flag --{key.replace('_', '-')}."
                )
            folder, request = path.parent.absolute(), stored | request
        with reading(folder):
            as_json = request.pop("json", False)
            if command == "evaluate":
                _evaluate(request, as_json)
            else:
                _produce(command, request, as_json, inputs.read)


def _evaluate(request: dict[str, Any], as_json: bool) -> None:
    if "points" not in request:
        raise InputError("evaluate needs the key points: the path of a table or a saved design.")
    with redirect_stdout(sys.stderr):
        value, about = evaluation(request.pop("points"), request)
    click.echo(export.as_json({"value": value, "status": about}) if as_json else repr(value))
    click.echo(about, err=True)


def _produce(command: str, request: dict[str, Any], as_json: bool, inputs: set[Path]) -> None:
    if "n" not in request:
        raise InputError("n is missing. Say how many points, such as -n 20.")
    formats = {
        "output": (".csv", ".json") if command == "compare" else export.FORMATS,
        "plot": PICTURES,
    }
    wanted = {key: request.pop(key) for key in formats if key in request}

    def targets() -> dict[str, Path]:
        return {key: output_path(path, formats[key], inputs) for key, path in wanted.items()}

    for given in (request.get("domain"), request.get("existing")):
        if isinstance(given, str) and len(given) < 255 and locate(given).is_file():
            input_path(given)
    targets()  # a refusal should come before the work
    jobs: dict[str, Callable[..., Any]] = {"select": select, "relax": relax, "compare": compare}
    extra = {"curve": "plot" in wanted} if command == "compare" else {}
    with redirect_stdout(sys.stderr):  # a plugin's prints must not end up among the points
        result = jobs[command](request.pop("n"), **request, **extra)
        files = {path: _content(result, key, path) for key, path in targets().items()}
    for path, content in files.items():
        write_atomically(path, content)
    if as_json:
        click.echo(export.as_json(result._fields()))
    elif "output" not in wanted:
        text = result.table() if isinstance(result, Comparison) else result._sheet().csv()
        click.echo(text.encode(errors="replace"), nl=False)
    click.echo(result.summary(), err=True)


def _content(result: Any, key: str, path: Path) -> bytes:
    if key == "plot":
        from pointsmith._plots.figures import rendered

        return rendered(result.plot(), path.suffix)
    return export.content(path, result._sheet(), result._document)
