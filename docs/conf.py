"""Sphinx builds the site from the Markdown of the whole project. R's help and the command's become pages first."""

import argparse
import subprocess
from pathlib import Path
from typing import Any

import cshift_bio
from cshift_bio.cli._parser import build_parser

project = "cshift_bio"
release = cshift_bio.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton", "sphinx_external_toc"]
include_patterns = ["*.md", "docs/**", "vignettes/**"]
external_toc_path = "docs/contents.yml"
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = False
napoleon_custom_sections = ["Returns"]  # ours are sentences, not lists of types
smartquotes = False
html_theme = "furo"
html_title = f"cshift_bio {release}"
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]

_GENERATED = Path(__file__).with_name("generated")


def _write_command_page() -> None:
    parser = build_parser()
    (commands,) = (action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction))  # noqa: SLF001
    parts = [f"## cshift {name}\n\n```text\n{command.format_help()}```\n" for name, command in commands.items()]
    (_GENERATED / "command.md").write_text("\n".join(["# The command\n", *parts]), encoding="utf-8")


def _keep_colons(app: object, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Napoleon takes what stands before the colon of a property for its type."""
    if what == "property" and lines:
        lines[:0] = [":meta public:", ""]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _keep_colons, priority=0)
    _GENERATED.mkdir(exist_ok=True)
    _write_command_page()
    root = Path(__file__).parents[1]
    subprocess.run(
        ["Rscript", root / "scripts/help_as_markdown.R", root / "r_wrapper/man", _GENERATED / "r.md"], check=True
    )
