"""`cshift reproduce`."""

from argparse import Namespace

import pandas as pd

from .._page._page import Page
from .._report._comparison import add_comparison, as_lines, comparison_notes
from .._report._methods import MEASURES, software
from .._utils._errors import counted
from ..evaluate._compare import LABELS, Comparison
from ..evaluate._experiments import experiments, summarise
from ..io._writing._output import write_tsv
from ._console import say
from ._output import results_folder

_TITLES = {"rcm": "RCM", "cascade": "Cascade"}
_READINGS = (
    "Where the paper is vague: the exponential's parameter of 30 is read as its rate; N(-0.01, 100) as a mean and "
    "a variance; the cascade gives each gene one parent, drawn evenly from those before it, and has the same bias "
    "as RCM; and MAD divides each sample by its median absolute deviation without centring."
)


def main(args: Namespace) -> None:
    with results_folder(args) as (folder, record):
        errors: dict[tuple[str, int], pd.Series] = {}
        first: dict[str, Comparison] = {}
        for name, seed, comparison in experiments(args.seeds):
            errors[name, seed] = comparison.table()["error"]
            first.setdefault(name, comparison)
        table = summarise(errors)
        lines = [_verdict(name, table.loc[name], args.seeds) for name in first] + comparison_notes(first["rcm"])
        say("Relative leftover error: 0 is perfect, and 1 is no better than doing nothing.")
        say(*as_lines(table))
        say(*lines, _READINGS)
        write_tsv(table.reset_index(), folder / "errors.tsv")
        write_tsv(
            pd.concat(errors, names=["experiment", "seed", "method"]).reset_index(),
            folder / "errors_by_seed.tsv",
        )
        record |= {"seeds": args.seeds, "skipped": first["rcm"].skipped}

        page = Page("C-SHIFT: the paper's simulations")
        page.verdict(lines)
        for name, comparison in first.items():
            page.heading(f"{_TITLES[name]} (the figures show seed 0)")
            add_comparison(page, comparison)
            page.table(
                table.loc[name].rename(index=LABELS).reset_index(),
                f"Relative leftover error over {args.seeds} seeds.",
            )
        page.heading("Methods")
        page.text(f"Each simulation has 50 samples and 2,000 genes. {_READINGS} {MEASURES} {software()}")
        page.write(folder / "report.html")


def _verdict(name: str, table: pd.DataFrame, seeds: int) -> str:
    ours = table.loc["cshift"]
    rivals = table["median"].drop(["observed", "cshift"])
    return (
        f"{_TITLES[name]}: over {counted(seeds, 'seed')}, C-SHIFT's median error is {ours['median']:.4f} (range "
        f"{ours['min']:.4f} to {ours['max']:.4f}); the paper's one draw gave {ours['paper']}. The best rival is "
        f"{LABELS[rivals.idxmin()]}, at {rivals.min():.4f}."
    )
