"""`cshift compare`."""

from argparse import Namespace

import pandas as pd

from .. import io
from .._fit import fit
from .._utils._errors import InputError
from ..evaluate._compare import LABELS, Comparison, truth_for
from ..io._output import write_tsv
from ..pl import _report
from ..pl._page import Page
from ._console import respell, say, show, without_warnings
from ._folder import output_folder
from ._load import file_options, fit_options, groups, is_covariance, load, narrowed


def main(args: Namespace) -> None:
    methods = None if args.methods is None else [name.strip() for name in args.methods.split(",")]
    with output_folder(args) as (folder, record):
        adata = load(args)
        if is_covariance(adata):
            raise InputError("This is a covariance matrix, and the other methods need expression values. Give those.")
        options = fit_options(args, adata)
        truth = args.truth
        if truth is not None and truth not in adata.layers:
            truth = io.read(truth, **file_options(args))
        page, tables = Page(f"C-SHIFT beside other methods: {args.input[0].name}"), {}
        for group, part in groups(args, adata):
            fitted = fit(part, **narrowed(options, part))
            comparison = Comparison(fitted, methods, truth_for(fitted, part, truth))
            tables[group] = table = comparison.table()
            lines = [*fitted.summary().split("\n"), *_findings(table), *_report.comparison_notes(comparison)]
            say(*without_warnings(lines, fitted))
            show(table)
            if group is not None:
                page.heading(group)
            page.verdict([respell(line) for line in lines], doubt=not fitted.diagnostics["model_fits"])
            _report.add_comparison(page, comparison, table)
            record.setdefault("skipped", {}).update(comparison.skipped)
        table = tables[None] if args.group_by is None else pd.concat(tables, names=["group"])
        write_tsv(table.reset_index(), folder / "comparison.tsv")
        page.heading("Methods")
        page.text(f"{_report.MEASURES} {_report.software()}")
        page.write(folder / "report.html")


def _findings(table: pd.DataFrame) -> list[str]:
    lines = []
    rivals = table.drop(index=["observed", "cshift"], errors="ignore")
    if len(rivals):
        nearest = rivals["distance"].idxmin()
        lines.append(f"The method nearest to C-SHIFT is {LABELS[nearest]}, at distance {rivals['distance'].min():.4f}.")
    if "error" in table and len(table):
        lines.append(f"The least error is that of {LABELS[table['error'].idxmin()]}: {table['error'].min():.4f}.")
    return lines
