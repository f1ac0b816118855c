"""Sphinx settings for `make docs`. The source folder is the repository, so that the pages' links
work both there and on the site. Nothing is fetched, at build time or by the reader."""

import re
from typing import Any

from darp_env import __version__

project = "darp-env"
release = __version__
html_title = f"darp-env {release}"
html_theme = "furo"
html_show_copyright = html_copy_source = False

root_doc = "README"
include_patterns = ["*.md", "docs/*.md"]
exclude_patterns = [".*", "build", "runs"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes_action = "De"  # quotes stay straight, since docstrings put values in them
default_role = "code"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"  # numpy's aliases expand beyond reading
autodoc_preserve_defaults = True
napoleon_use_param = False  # so that parameters can share an entry
maximum_signature_line_length = 160


def add_sidebar(app: Any, name: str, source: list[str]) -> None:
    """The README's table of pages is the site's table of contents."""
    if name == root_doc:
        for part, links in re.findall(r"^\| ([\w ]+) \| (\[.*\.md\)) \|$", source[0], re.MULTILINE):
            pages = "\n".join(re.findall(r"\(([^()]+)\.md\)", links))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", add_sidebar)
