"""Write docs/api.md from the docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cshift_bio as cs

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
INTRODUCTION = """\
# Python reference

Built from the docstrings by `make docs`. These names are the whole public interface; `cs` is `cshift_bio`.
For the shell see `cshift --help`, and for R `help(package = "cshiftbio")`.
"""


def signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def as_markdown(docstring: str) -> str:
    text, *sections = re.split(r"\n\n(\w+)\n-{4,}\n", docstring)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            text += f"\n\n```pycon\n{body}\n```"
        elif title == "Returns":
            text += f"\n\n**Returns.** {body}"
        else:
            items = re.findall(r"^(\S.*)\n((?:    .*\n?)+)", body, re.MULTILINE)
            text += "\n\n" + "\n".join(f"- `{name}`: {' '.join(about.split())}" for name, about in items)
    return text


def entries(name: str, value: Any) -> Iterator[str]:
    heading = f"### `{name}`\n\n" + (f"`{name}{signature(value)}`\n\n" if inspect.isfunction(value) else "")
    if inspect.isclass(value) and issubclass(value, Exception):
        heading += f"Derives from {' and '.join(f'`{base.__name__}`' for base in value.__bases__)}. "
    yield heading + as_markdown(inspect.getdoc(value) or "")
    if inspect.isclass(value) and not issubclass(value, Exception):
        for member, attribute in vars(value).items():
            if not member.startswith("_"):
                yield from entries(f"{value.__name__}.{member}", attribute)


def build() -> str:
    public = {name: getattr(cs, name) for name in cs.__all__ if not name.startswith("_")}
    parts = [INTRODUCTION.rstrip(), "## `cs`"]
    for name in sorted(public, key=lambda name: (name.endswith(("Error", "Warning")), name[0].isupper())):
        if not inspect.ismodule(public[name]):
            parts += entries(f"cs.{name}", public[name])
    for name, module in public.items():
        if inspect.ismodule(module):
            parts += [f"## `cs.{name}`", inspect.getdoc(module) or ""]
            for member in module.__all__:
                parts += entries(f"cs.{name}.{member}", getattr(module, member))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(build(), encoding="utf-8")
