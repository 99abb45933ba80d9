"""Sphinx's settings for the manual. Nothing here uses the network."""

import importlib.metadata
import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

project = "HydroFPV"
author = copyright = "The HydroFPV authors"
release = importlib.metadata.version("hydrofpv")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
exclude_patterns = ["_build"]
# Headings get the anchors that GitHub gives them, so one link serves both.
myst_heading_anchors = 3
# Dashes only: a quoted name in a docstring must keep its straight quotes.
smartquotes_action = "D"

# Docstrings mark code with single backticks.
default_role = "literal"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"
# Arguments that share an entry keep it, and attributes and keys are listed as arguments are.
napoleon_use_param = False
napoleon_custom_sections = [(title, "params_style") for title in ("Attributes", "Site Keys", "Plant Keys")]
# The button copies an example without its prompts and its output.
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]

# Annotations as Python spells them out, each with what a reader needs of it.
SHORTER = {
    r"(?:~?typing\.)?Annotated\[(\w+), (?:[^][]|\[[^][]*\])*\]": r"\1",
    r"ndarray\[tuple\[[^]]*\], [\w.~]*dtype\[[^]]*\]\]": "ndarray",
    r"<factory>": "...",
}


def shorten(text: str | None) -> str | None:
    for long, short in SHORTER.items():
        text = text and re.sub(long, short, text)
    return text


def shorten_signature(*event: Any) -> tuple[str | None, str | None]:
    *_, arguments, returned = event
    return shorten(arguments), shorten(returned)


def shorten_properties(app: Sphinx, page: nodes.document, name: str) -> None:
    """Autodoc does not offer a property's type to `shorten_signature`."""
    for annotation in list(page.findall(addnodes.desc_annotation)):
        if (short := shorten(annotation.astext())) != annotation.astext():
            annotation[:] = [nodes.Text(short)]


def link_pages(*event: Any) -> None:
    """A docstring names a page by its path, which reads well in `help`. Here that becomes a link."""
    lines = event[-1]
    lines[:] = [re.sub(r"docs/([\w-]+)\.md", r":doc:`\1`", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("doctree-resolved", shorten_properties)
