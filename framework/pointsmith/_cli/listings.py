"""The commands that only show something: `plugins` and `settings`."""

import json
import textwrap
from dataclasses import asdict
from typing import Any

import click

from pointsmith._cli.job_file import from_flags, read_job
from pointsmith._errors import brief
from pointsmith._registry.blocking import blocking
from pointsmith._registry.catalogue import PluginInfo, plugins
from pointsmith._request.keywords import settings
from pointsmith._request.keywords.request import KEYWORDS, Request
from pointsmith._results.text import columns


def show_plugins(name: str | None, as_json: bool, block: str | None) -> None:
    """A table of many, or all that is known of one name."""
    request = settings.resolve(settings.Layer("--block", Request(block=block))).request
    with blocking(settings.names_in(request.block)):
        found = plugins(name)
    if as_json:
        click.echo(json.dumps([asdict(info) for info in found], indent=1))
    elif all(info.name == name for info in found):
        click.echo("\n\n".join(map(_described, found)))
    else:
        rows = [[i.kind, i.name, i.package, i.problem or _parameters(i)] for i in found]
        click.echo(columns([["kind", "name", "package", "parameters"], *rows]))


def _parameters(info: PluginInfo) -> str:
    return ", ".join(
        key if value is None else f"{key}={value}" for key, value in info.parameters.items()
    )


def _described(info: PluginInfo) -> str:
    facts = [
        ["kind", info.kind],
        ["package", f"{info.package} {info.version}"],
        ["capabilities", ", ".join(info.capabilities) or "none"],
        ["available", "yes" if info.available else f"no: {info.problem}"],
    ]
    body = f"{info.description}\n\n{columns(facts)}".strip()
    return f"{info.name}({_parameters(info)})\n{textwrap.indent(body, '    ')}"


def show_settings(flags: dict[str, Any], job: str | None) -> None:
    """Each setting that has a value, and its source."""
    given = from_flags(flags, anchored=False)
    as_json = given.pop("json", False)
    sources = {"the command line": given}
    if job is not None:
        path, _, stored = read_job(job)
        sources = {f"the job file {path}": stored} | sources
    found = _with_sources(sources)
    if as_json:
        tree = {key: {"value": value, "source": source} for key, (value, source) in found.items()}
        click.echo(json.dumps(tree, default=str))
    else:
        rows = [[key, brief(value), source] for key, (value, source) in found.items()]
        click.echo(columns([["setting", "value", "source"], *rows]))


def _with_sources(sources: dict[str, dict[str, Any]]) -> dict[str, tuple[object, str]]:
    """First the command line's own keys, such as `output`, and then the keywords."""
    found: dict[str, tuple[object, str]] = {}
    layers = []
    for source, values in sources.items():
        found |= {key: (value, source) for key, value in values.items() if key not in KEYWORDS}
        layers.append(settings.Layer(source, Request.among(values)))
    resolved = settings.resolve(*layers)
    if resolved.preset is not None and resolved.preset.n is not None:
        found = {"n": (resolved.preset.n, resolved.preset.source)} | found
    for key, value in resolved.request.given().items():
        found[key] = value, resolved.sources[key]
    return found
