"""The HTML report."""

import base64
import shlex
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import pointsmith as ps
from support import MATERN, SQUARE, cloud

HOSTILE = "<script>alert(1)</script><img src=http://example.org/x>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], {}
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(text for texts in self.texts.values() for text in texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data)

    @property
    def command(self):
        return shlex.split(self.texts["pre"][0].replace("\\\n", ""))


@pytest.fixture
def sites(tmp_path):
    table = pd.DataFrame(cloud(40), columns=["x", "y"])
    table[HOSTILE] = np.where(table.x < 0.5, HOSTILE, "it's fine")
    table.to_csv(tmp_path / "my sites.csv", index=False)
    table[:3].to_csv(tmp_path / "old.csv", index=False)
    return ["--domain", "my sites.csv", "--columns", "x,y", "--existing", "old.csv"]


def test_the_page_has_everything_and_users_text_stays_text(cli, sites, tmp_path):
    status, output, _ = cli("select", "-n", 6, *sites, "--selector", "greedy", "--report", "r.html")
    page = Page(tmp_path / "r.html")
    assert status == 0 and "script" not in page.tags and page.tags.count("img") == 1
    assert all(link.startswith("data:") for link in page.links)
    assert HOSTILE in page.texts["th"] and HOSTILE in page.texts["td"]
    assert base64.b64decode(page.links[1].partition(",")[2]).decode() == output
    for words in (
        "longest way",
        "Smaller is better",
        "value below",
        "40 of its 40",
        "The 3 points",
    ):
        assert words in page.text


@pytest.mark.parametrize(
    "more",
    [
        ["--kernel", f"{MATERN} + noise(0.1)", "--min-distance", "0.1", "--seed", "3"],
        ["--kernel", f"{MATERN} + trend('1 + x')"],
        ["--exclude", "[4, 5]", "--exclude", "ball(radius=0.3)", "--until", "0.35"],
        ["--quotas", f'{{"{HOSTILE}": [2, 9]}}', "--where", "x > 0.1", "--no-geographic"],
    ],
)
def test_the_command_repeats_the_run(more, cli, sites, tmp_path):
    first = cli("select", "-n", 9, *sites, *more, "--selector", "greedy", "--report", "r.html")
    program, *arguments = Page(tmp_path / "r.html").command
    assert program == "pointsmith" and first[0] == 0 and cli(*arguments)[:2] == first[:2]


def test_a_saved_design_gives_the_same_words(cli, sites, tmp_path):
    cli("select", "-n", 4, *sites, "--selector", "greedy", "-o", "d.json", "--report", "live.html")
    ps.load(tmp_path / "d.json").report(tmp_path / "saved.html")
    assert Page(tmp_path / "saved.html").texts == Page(tmp_path / "live.html").texts


def test_every_caveat_is_listed_and_python_objects_are_named(tmp_path):
    design = ps.select(3, domain=SQUARE, kernel=lambda x, y: 1 + x @ y.T, selector="greedy")
    design.report(tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert [note.lower() for note in page.texts["li"]] == design.status.lower().split("; ")[1:]
    assert "KERNEL came from Python" in page.text


def test_every_built_in_criterion_has_plain_words():
    from pointsmith._registry.registry import registry

    assert [name for name, made in registry().working("criterion") if not made.meaning] == []


def test_a_wrong_path_is_refused_before_the_work(cli):
    status, _, errors = cli("select", "-n", 3, "--domain", "ball", "--report", "r.txt")
    assert status == 2 and ".html" in errors
