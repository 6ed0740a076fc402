"""The public interface as plain values: Python's names and signatures, the command's flags and R's exports.

Run as a script, this adds what is new to project/interface.json. It never changes or removes an entry.
"""

import argparse
import dataclasses
import inspect
import json
import os
import subprocess
from pathlib import Path

import cshift_bio as cs
from cshift_bio.cli._parser import build_parser

FROZEN = Path(__file__).parent / "project" / "interface.json"
PRIVATE_BASES = ("PublicAnalysis", "Fitted", "Generic")
R_FORMALS = """
space <- asNamespace("cshiftbio")
methods <- getNamespaceInfo(space, "S3methods")[, 3]
for (name in c(getNamespaceExports(space), methods)) {
    arguments <- formals(get(name, space))
    for (i in seq_along(arguments)) {
        cat(name, i, names(arguments)[i], deparse1(arguments[[i]]), "\\n", sep = "\\t")
    }
}
"""


def _function(name, function):
    yield name, "function"
    for at, p in enumerate(inspect.signature(function).parameters.values()):
        place = f"position {at}" if p.kind == p.POSITIONAL_OR_KEYWORD else p.kind.description
        yield f"{name}({p.name})", f"{place}, " + ("required" if p.default is p.empty else f"default {p.default!r}")


def _entries(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from _entries(f"{name}.{member}", getattr(value, member))
    elif inspect.isfunction(value):
        yield from _function(name, value)
    elif inspect.isclass(value):
        yield name, "class"
        bases = [base.__name__ for base in value.__mro__[1:-1] if base.__name__ not in PRIVATE_BASES]
        yield from ((f"{name} is a {base}", "base") for base in bases)
        if dataclasses.is_dataclass(value):
            yield from ((f"{name}.{field.name}", f"field {at}") for at, field in enumerate(dataclasses.fields(value)))
        for member, attribute in vars(value).items():
            if not member.startswith("_"):
                yield from _entries(f"{name}.{member}", attribute)
    else:
        yield name, "value"


def python():
    return dict(_entries("cs", cs))


def commands():
    """Each command's parser, by name."""
    return next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)).choices


def shell():
    found = {}
    for command, parser in {"": build_parser(), **commands()}.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                name = " ".join(filter(None, ["cshift", command, flag]))
                need = "required" if action.required else f"default {action.default!r}"
                found[name] = f"takes {'one' if action.nargs is None else action.nargs}, {need}"
                found |= {f"{name} {choice}": "choice" for choice in action.choices or ()}
    return found


def r(environment):
    done = subprocess.run(
        ["Rscript", "-"], input=R_FORMALS, env=environment, capture_output=True, text=True, check=True
    )
    rows = (line.split("\t")[:4] for line in done.stdout.splitlines())
    return {
        f"{function}({name})": f"position {at}, " + (f"default {default}" if default else "required")
        for function, at, name, default in rows
    }


if __name__ == "__main__":
    frozen = json.loads(FROZEN.read_text())
    now = {"python": python(), "shell": shell(), "r": r(os.environ)}
    grown = {language: now[language] | frozen[language] for language in now}
    FROZEN.write_text(json.dumps(grown, indent=1, sort_keys=True) + "\n")
