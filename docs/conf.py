"""Sphinx's settings for `make docs`. The site needs no network, to build or to read."""

import re
import runpy
from importlib.metadata import version as installed_version

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "Pointsmith"
release = installed_version("pointsmith")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
#: Prose holds specs, whose quotes must stay as they are typed.
smartquotes = False

#: Docstrings put names between single backticks, as Markdown does.
default_role = "code"
#: `Problem.map` defaults to the built-in, whose docstring is not ours to show.
autodoc_default_options = {"members": True, "exclude-members": "map"}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def write_inline_formula(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def write_displayed_formula(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(convert(node.astext(), display="block"))
    raise nodes.SkipNode


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the index's sections and tables, so that it stays plain Markdown."""
    if page != "index":
        return
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        caption = section.splitlines()[0]
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", section, flags=re.MULTILINE)
        if entries := "".join(f"{title} <{target}>\n" for title, target in rows):
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def fill_reference(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "reference":
        source[0] = runpy.run_path(str(app.confdir / "fill_reference.py"))["filled"](source[0])


def setup(app: Sphinx) -> None:
    # Browsers typeset MathML themselves, whereas Sphinx's default fetches MathJax.
    app.add_html_math_renderer(
        "mathml", (write_inline_formula, None), (write_displayed_formula, None)
    )
    app.connect("source-read", add_navigation)
    app.connect("source-read", fill_reference)
