"""The commands. Nothing heavy is imported until one of them runs."""

import io
import os
import sys
import warnings
from typing import Any

import click

from pointsmith._cli import options
from pointsmith._cli.help import Group
from pointsmith._errors import InputError, PointsmithError
from pointsmith._meter import talkative
from pointsmith._process import holding


@click.group(
    cls=Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="pointsmith")
def cli() -> None:
    """Where to put n points: interpolation nodes, sensors and experiment runs.

    Plugins are named by specs such as "matern(nu=1.5, length_scale=300)".
    """


def _perform(command: str, flags: dict[str, Any], job: str | None = None) -> None:
    from pointsmith._cli.perform import perform

    perform(command, flags, job)


@cli.command()
@options.of("select")
def select(**flags: Any) -> None:
    """Choose n points. They go to standard output as CSV, and a summary to standard error."""
    _perform("select", flags)


@cli.command()
@click.argument("points")
@options.of("evaluate")
def evaluate(**flags: Any) -> None:
    """Print the criterion for the POINTS in a table or a saved design."""
    _perform("evaluate", flags)


@cli.command()
@options.of("relax")
def relax(**flags: Any) -> None:
    """Find the best weights on the candidates that sum to n."""
    _perform("relax", flags)


@cli.command()
@options.of("compare")
def compare(**flags: Any) -> None:
    """Run several selectors or solvers on one problem, for one n or several."""
    _perform("compare", flags)


@cli.command()
@click.argument("samples")
@options.of("fit")
def fit(**flags: Any) -> None:
    """Fit a kernel to the SAMPLES in a table. Its spec goes to standard output."""
    _perform("fit", flags)


@cli.command()
@click.argument("job")
@options.of("select")
def run(job: str, **flags: Any) -> None:
    """Run a JOB file (TOML). Flags override it."""
    _perform("select", flags, job)


@cli.command()
@click.argument("job", required=False)
@options.of("select")
def settings(job: str | None, **flags: Any) -> None:
    """Show each setting and where it came from, for a JOB file and flags."""
    from pointsmith._cli.listings import show_settings

    show_settings(flags, job)


@cli.command()
@click.argument("name", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list.")
@click.option("--block", help="Plugins or packages to leave out, separated by commas.")
def plugins(name: str | None, as_json: bool, block: str | None) -> None:
    """List the plugins, or describe those with this NAME or of this kind."""
    from pointsmith._cli.listings import show_plugins

    show_plugins(name, as_json, block)


@cli.command("new-plugin")
@click.argument("kind")
@click.argument("name")
@click.option("--directory", help="The folder to create.  [default: pointsmith-NAME]")
def new_plugin(kind: str, name: str, directory: str | None) -> None:
    """Write an installable package with one plugin of this KIND, and its tests."""
    from pointsmith._scaffold.write import write_package

    folder = write_package(kind, name, directory)
    click.echo(folder)
    click.echo(f'Next: pip install -e "{folder}[test]" && pytest {folder}', err=True)


def _say(kind: str, text: object) -> None:
    printable = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))
    click.echo(f"{kind}: {printable}", err=True)


def main() -> None:
    """Exit with 0 when done, 2 on bad input, and 1 on anything else."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe on Windows has a legacy encoding, which lacks the symbols in the plugins' help.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # News of a wait is always wanted, as the summary goes to the same stream.
        with holding(talkative, True), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            cli(prog_name="pointsmith")
    except Exception as error:
        if os.environ.get("POINTSMITH_DEBUG"):
            raise
        unexpected = f"{error!r}. If a plugin of yours failed, POINTSMITH_DEBUG=1 shows where."
        _say("error", error if isinstance(error, PointsmithError) else unexpected)
        sys.exit(2 if isinstance(error, InputError) else 1)
