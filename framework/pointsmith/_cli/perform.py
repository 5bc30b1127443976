"""Running a command, and delivering its result."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, TypeAlias

import click

from pointsmith._cli.job_file import OUTPUTS, from_flags, read_job
from pointsmith._cli.options import KEYS
from pointsmith._errors import InputError
from pointsmith._io.files.paths import input_path, is_file, output_path, reading, write_together
from pointsmith._jobs.compare import run_compare
from pointsmith._jobs.evaluate import evaluation
from pointsmith._jobs.fit import run_fit
from pointsmith._jobs.relax import run_relax
from pointsmith._jobs.select import run_select
from pointsmith._plots import PICTURES
from pointsmith._request.keywords.request import KEYWORDS, Request
from pointsmith._request.keywords.settings import how_many
from pointsmith._results import export, pictures
from pointsmith._results.comparison import Comparison
from pointsmith._results.design import Design
from pointsmith._results.measure import Measure
from pointsmith._results.report import REPORTS, page

Result: TypeAlias = Design | Measure | Comparison


def perform(command: str, flags: dict[str, Any], job: str | None) -> None:
    """Everything is computed before anything is written."""
    with reading() as inputs:
        folder, values = None, from_flags(flags, anchored=job is not None)
        if job is not None:
            path, command, stored = read_job(job)
            foreign = sorted(values.keys() - KEYS[command].keys())
            if foreign:
                flag = foreign[0].replace("_", "-")
                raise InputError(f"{path} runs {command}, which has no flag --{flag}.")
            folder, values = path.parent.absolute(), stored | values
        request = Request.among(values)
        with reading(folder):
            if command == "evaluate":
                _evaluate(request, values)
            elif command == "fit":
                _fit(request, values, inputs.read)
            else:
                _produce(command, request, values, inputs.read)


def _evaluate(request: Request, values: dict[str, Any]) -> None:
    if "points" not in values:
        raise InputError("evaluate needs the key points: the path of a table or a saved design.")
    with redirect_stdout(sys.stderr):
        value, about, found = evaluation(values["points"], request, with_error=True, assessed=True)
    fields = {"value": value, "status": about} | ({"assessment": found._fields()} if found else {})
    _print_whole(f"{export.as_json(fields) if values.get('json') else repr(value)}\n")
    click.echo(f"{about}\n{found.summary()}" if found else about, err=True)


def _fit(request: Request, values: dict[str, Any], inputs: set[Path]) -> None:
    if "samples" not in values or "values" not in values:
        raise InputError(
            "fit needs samples, the path of a table, and values, such as --values zinc or "
            '--values "log(zinc)".'
        )
    if "plot" in values:
        output_path(values["plot"], PICTURES, inputs)  # a bad path is refused before the work
    formula = str(values.get("trend", "1"))
    trend = None if formula.casefold() == "none" else formula
    with redirect_stdout(sys.stderr):
        found = run_fit(values["samples"], values["values"], trend, values.get("free"), request)
        if "plot" in values:
            found.plot(values["plot"])
    text = export.as_json(found._fields()) if values.get("json") else found.spec
    _print_whole(f"{text}\n")
    click.echo(found.summary(), err=True)


def _produce(command: str, request: Request, values: dict[str, Any], inputs: set[Path]) -> None:
    n = how_many(values.get("n"), request)
    tables = (".csv", ".json") if command == "compare" else export.FORMATS
    formats = {"output": tables, "plot": PICTURES, "report": REPORTS}

    def targets() -> dict[str, Path]:
        wanted = [key for key in OUTPUTS if key in values]
        return {key: output_path(values[key], formats[key], inputs) for key in wanted}

    # An output that would replace an input is refused before the work, as far as they are known.
    for key, value in request.given().items():
        if KEYWORDS[key].names_file and is_file(value):
            input_path(value)
    targets()
    with redirect_stdout(sys.stderr):  # a plugin's prints must not end up among the points
        if command == "compare":
            result: Result = run_compare(n, request, curve="plot" in values)
        else:
            result = run_relax(n, request) if command == "relax" else run_select(n, request)
        files = {path: _content(result, key, path) for key, path in targets().items()}
    write_together(files)
    if values.get("json"):
        _print_whole(export.as_json(result._fields()) + "\n")
    elif "output" not in values:
        _print_whole(result.table() if isinstance(result, Comparison) else result._sheet().csv())
    click.echo(result.summary(), err=True)


def _content(result: Result, key: str, path: Path) -> bytes:
    if key == "report" and isinstance(result, Design):
        return page(result)
    if key == "plot":
        return pictures.rendered(result.plot(), path.suffix)
    return export.content(path, result._sheet(), result._document)


def _print_whole(text: str) -> None:
    """Write all of `text` to standard output as UTF-8, or say why not."""
    stream = getattr(sys.stdout, "buffer", None)
    if stream is None:
        click.echo(text, nl=False)
        return
    stream = getattr(stream, "raw", stream)  # what stayed in a buffer would fail again at exit
    rest = memoryview(text.encode(errors="replace"))
    try:
        sys.stdout.flush()
        while rest:  # a disk that fills up takes a part, and only the next write fails
            rest = rest[stream.write(rest) :]
    except BrokenPipeError:
        raise  # a reader such as `head` has had enough, and click ends quietly
    except OSError as error:
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. What it got is incomplete. "
            "Send it elsewhere."
        ) from None
