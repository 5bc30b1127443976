"""The help of the commands: flags in groups, and examples at the end."""

import click

#: A flag that is in no group here is listed under the last.
GROUPS = {
    "How many, and where": "n until domain columns geographic crs where scale",
    "What is good": "values kernel trend free model criterion targets importance distances",
    "Constraints": "existing exclude min_distance cost budget quotas replicates latin",
    "The search": "selector solver seed effort time_limit scheduler",
    "Output": "output plot report json progress",
    "Settings": "preset block help",
}
EXAMPLES = {
    "select": [
        'select -n 20 --domain ball --kernel "matern(nu=2.5)" --plot nodes.png',
        "select -n 30 --domain sites.csv --columns x,y --min-distance 100 --report plan.html",
        """select -n 12 --domain "factors(temp=[150,200], oil=['A','B'])" \\
      --model "formula('temp*oil')" -o runs.xlsx""",
    ],
    "evaluate": ["evaluate design.json", "evaluate points.csv --domain sites.csv --columns x,y"],
    "relax": ['relax -n 1 --domain "interval(-1, 1, grid=21)" --model "polynomial(2)"'],
    "compare": ["compare -n 5,10,20 --domain ball --selectors greedy,auto --plot quality.png"],
    "fit": ['fit pilot.csv --columns x,y --values "log(zinc)" --plot variogram.png'],
    "run": ["run job.toml", "run job.toml --seed 2 -o other.csv"],
    "settings": ["settings job.toml"],
    "plugins": ["plugins kernel", "plugins matern"],
    "new-plugin": ["new-plugin kernel cauchy"],
}


def _write_examples(formatter: click.HelpFormatter, examples: list[str]) -> None:
    with formatter.section("Examples"):
        for example in examples:
            formatter.write(f"  pointsmith {example}\n")  # unwrapped, so that it can be pasted


class Command(click.Command):
    """A command whose help has sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            parameter.name: record
            for parameter in self.get_params(ctx)
            if (record := parameter.get_help_record(ctx))
        }
        for title, keys in GROUPS.items():
            listed = [records.pop(key) for key in keys.split() if key in records]
            if title == next(reversed(GROUPS)):
                listed = [*records.values(), *listed]
            if listed:
                with formatter.section(title):
                    formatter.write_dl(listed)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_examples(formatter, EXAMPLES[self.name or ""])


class Group(click.Group):
    """The program, whose help ends with the examples of `select`."""

    command_class = Command

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        _write_examples(formatter, EXAMPLES["select"])
