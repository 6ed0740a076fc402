"""Sphinx builds the site from the Markdown of the whole project. R's help and the command's become pages first."""

import argparse
import ast
import dataclasses
import inspect
import re
import subprocess
import textwrap
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from docutils import nodes
from sphinx.errors import ExtensionError

import cshift_bio
from cshift_bio._fitting._options import FitOptions
from cshift_bio._modules._options import ModuleOptions
from cshift_bio._utils import _types
from cshift_bio.cli._parser import build_parser

project = "cshift_bio"
release = cshift_bio.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_copybutton", "sphinx_external_toc"]
include_patterns = ["*.md", "docs/**", "vignettes/**"]
external_toc_path = "docs/contents.yml"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"
smartquotes = False
html_theme = "furo"
html_title = f"cshift_bio {release}"
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]

_GENERATED = Path(__file__).with_name("generated")
_ROOT = Path(__file__).parents[1]
# These aliases keep their names, and docs/api.md explains them.
_ALIASES = re.findall(r"py:type:: (\w+)", (_ROOT / "docs/api.md").read_text(encoding="utf-8"))
# These private names are shown as the public ones that they stand for.
_PRIVATE_TYPES = {
    "Fitted": "Fit",
    "FitOrAnnData": "Fit | AnnData",
    "PublicAnalysis": "Modules | Differential",
    "Parts": "Mapping[str, Fit | AnnData] | MuData",
}
_CLASSES = ("Fit", "Modules", "Differential", "Suggestion", "Solution")


def _write_command_page() -> None:
    parser = build_parser()
    (commands,) = (action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction))  # noqa: SLF001
    parts = [f"## cshift {name}\n\n```text\n{command.format_help()}```\n" for name, command in commands.items()]
    (_GENERATED / "command.md").write_text("\n".join(["# The command\n", *parts]), encoding="utf-8")


def _annotations_as_written(owner: Any) -> dict[str, str]:
    """Return the types of a function's arguments or a class's fields from the source, where aliases have names."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    if isinstance(definition, ast.ClassDef):
        typed = {ast.unparse(each.target): each for each in definition.body if isinstance(each, ast.AnnAssign)}
    else:
        typed = {each.arg: each for each in ast.walk(definition.args) if isinstance(each, ast.arg)}
    return {name: ast.unparse(each.annotation).strip("'") for name, each in typed.items() if each.annotation}


def _readable(annotation: str, function: Any) -> str:
    """Return a type as reStructuredText, with each choice spelled out and each alias and class linked."""

    def spell(found: re.Match[str]) -> str:
        name = found[0]
        value = function.__globals__.get(name, getattr(_types, name, None))
        if get_origin(value) is Literal:
            return " | ".join(map(repr, get_args(value)))
        return value if isinstance(value, str) else _PRIVATE_TYPES.get(name, name)

    text = re.sub(r"\b(pd|np)\.", "", re.sub(r"Literal\[(.*?)\]", r"\1", annotation))
    text = re.sub(r"\b[A-Z]\w+", spell, text).replace("|", r"\|")
    return re.sub(rf"\b({'|'.join([*_ALIASES, *_CLASSES])})\b", r"\\ :py:obj:`~cshift_bio.\1`\\ ", text)


def _types_and_defaults(function: Any) -> dict[str, str]:
    """Return what to show beside each argument of a function, and beside each keyword that its `**options` take."""
    options = ModuleOptions if function is cshift_bio.report else FitOptions
    annotations = _annotations_as_written(options) | _annotations_as_written(function)
    defaults = {field.name: field.default for field in dataclasses.fields(options)}
    defaults |= {name: each.default for name, each in inspect.signature(function).parameters.items()}
    shown = {}
    for name, annotation in annotations.items():
        default = "" if defaults[name] is inspect.Parameter.empty else f" (default: ``{defaults[name]!r}``)"
        shown[name] = _readable(annotation, function) + default
    return shown


def _with_links(line: str) -> str:
    """Link the pages of the manual and the public names that a line of a docstring mentions."""

    def link_page(found: re.Match[str]) -> str:
        if not (_ROOT / found[0]).is_file():
            raise ExtensionError(f"A docstring names {found[0]}, and there is no such page.")
        return f'":doc:`/{found[1]}`"'

    line = re.sub(r"\b((?:docs|vignettes)/[\w/-]+)\.md\b", link_page, line)
    line = re.sub(r"`cs\.([\w.]+)`", r":py:obj:`cs.\1 <cshift_bio.\1>`", line)
    return re.sub(rf"(?<!`)`((?:{'|'.join(_CLASSES)})(?:\.\w+)?)`", r":py:obj:`\1 <cshift_bio.\1>`", line)


def _render_docstring(app: object, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Turn numpydoc's sections into headed definition lists, and add the types, the defaults and the links."""
    beside = _types_and_defaults(member) if inspect.isfunction(member) else {}
    rendered = []
    section = ""
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        if re.fullmatch("-+", following):
            section = line
            rendered.append(f".. rubric:: {section}")
        elif re.fullmatch("-+", line):
            rendered.append("")
        elif section.endswith("Parameters") and line.lstrip("*") in beside:
            rendered.append(f"``{line}``" + ("" if line.startswith("**") else f" : {beside[line.lstrip('*')]}"))
        else:
            rendered.append(line if section == "Examples" else _with_links(line))
    lines[:] = rendered


def _hide_constructor(app: object, what: str, *details: object) -> tuple[str, None] | None:
    """Users get the results from functions, and never make one by its class."""
    return ("", None) if what == "class" else None


@cache
def _as_mathml(formula: str) -> str:
    """Convert TeX to MathML, which browsers draw without a script or a network."""
    command = ["pandoc", "--from=markdown", "--to=html", "--mathml", "--fail-if-warnings"]
    done = subprocess.run(command, input=formula, capture_output=True, encoding="utf-8")
    if done.returncode or not (found := re.search("<math.*</math>", done.stdout, re.DOTALL)):
        raise ExtensionError(f"pandoc cannot read the formula {formula}. {done.stderr}")
    return found[0]


def _write_formula(translator: Any, node: nodes.Element) -> None:
    tex = " ".join(node.astext().split())
    if isinstance(node, nodes.math_block):
        translator.body.append(f'<div class="formula">{_as_mathml(f"$${tex}$$")}</div>')
    else:
        translator.body.append(_as_mathml(f"${tex}$"))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _render_docstring)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    _GENERATED.mkdir(exist_ok=True)
    _write_command_page()
    subprocess.run(
        ["Rscript", _ROOT / "scripts/help_as_markdown.R", _ROOT / "r_wrapper/man", _GENERATED / "r.md"], check=True
    )
