"""Fills the reference's marks from the docstrings. It needs no Sphinx, so the tests can run it."""

import inspect
import re

import click

import pointsmith as ps
from pointsmith._cli.main import cli
from pointsmith._registry.catalogue import PluginInfo

KINDS = {
    "kernel": "Kernels",
    "domain": "Domains",
    "model": "Models",
    "criterion": "Criteria",
    "selector": "Selectors",
    "solver": "Solvers",
}


def filled(page: str) -> str:
    for mark, parts in {"keywords": keywords, "commands": commands, "plugins": plugins}.items():
        before, after = page.split(f"<!-- {mark} -->")
        page = before + "\n\n".join(parts()) + after
    return page


def keywords() -> list[str]:
    section = inspect.getdoc(ps.select).split("-\n", 1)[1].partition("\nReturns\n")[0]
    rows = ["| Keyword | Meaning | Also in |", "|---|---|---|"]
    for name, text in re.findall(r"^(\w+)\n((?: .*\n)+)", section, re.MULTILINE):
        jobs = [job for job in (ps.relax, ps.evaluate) if name in inspect.signature(job).parameters]
        meaning = prose(" ".join(text.split())).replace("|", r"\|")
        rows.append(f"| `{name}` | {meaning} | {', '.join(f'`{job.__name__}`' for job in jobs)} |")
    return ["\n".join(rows)]


def commands() -> list[str]:
    parts = []
    for name, command in cli.commands.items():
        context = click.Context(command, info_name=f"pointsmith {name}", terminal_width=88)
        parts += [f"### pointsmith {name}", verbatim(command.get_help(context))]
    return parts


def plugins() -> list[str]:
    parts = []
    for kind, title in KINDS.items():
        parts.append(f"### {title}")
        for plugin in ps.plugins(kind):
            if plugin.package == "pointsmith":
                parts += [f"#### {plugin.name}", f"`{signature(plugin)}`", *described(plugin)]
    return parts


def signature(plugin: PluginInfo) -> str:
    listed = ", ".join(k if v is None else f"{k}={v}" for k, v in plugin.parameters.items())
    return f"{plugin.name}({listed})" if listed else plugin.name


def described(plugin: PluginInfo) -> list[str]:
    """The docstring's paragraphs, and then its underlined sections as they are written."""
    text, *sections = re.split(r"\n\n(?=\w+\n---)", plugin.description)
    paragraphs = [verbatim(p) if p.startswith(" ") else prose(p) for p in text.split("\n\n")]
    return [*paragraphs, *map(verbatim, sections)]


def prose(text: str) -> str:
    """Plain text as Markdown: only its backticks are markup."""
    return re.sub(r"(`[^`]*`)|([*_$<\[\\])", lambda found: found[1] or f"\\{found[2]}", text)


def verbatim(text: str) -> str:
    return f"```text\n{text}\n```"
