"""`cshift run`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from .. import get, io, tl
from .._adapter._slots import record as stored_record
from .._utils._errors import InputError, counted, optional
from ..core._edges import Selection
from ..core._estimate import tally
from ..io._output import write_tsv
from ..pl import _report
from ..pl._page import Page
from ._console import respell, say, without_warnings
from ._covariance import run_covariance
from ._folder import output_folder
from ._load import fit_options, folder_name, groups, in_memory, is_covariance, load, narrowed

DEFAULT_TOP = 100_000


def main(args: Namespace) -> None:
    unlimited = all(value is None for value in (args.top, args.min_abs, args.per_gene, args.fdr))
    selection = Selection(DEFAULT_TOP if unlimited else args.top, args.min_abs, args.per_gene, args.fdr, args.sign)
    if "parquet" in (args.export or ()):
        optional("pyarrow", "Writing Parquet")
    with output_folder(args) as (folder, record), _cluster(args.scheduler):
        adata = None if args.covariance else load(args)
        if adata is None or is_covariance(adata):
            run_covariance(args, folder, record)
            return
        options = fit_options(args, adata)
        record["input"] = {"paths": [str(path) for path in args.input], **_plain_input(adata)}
        overview, taken = Page(f"C-SHIFT, by {args.group_by}"), set[str]()
        for group, part in groups(args, adata):
            place = folder if group is None else folder / folder_name(group, taken)
            place.mkdir(exist_ok=True)
            page = Page(f"C-SHIFT: {args.input[0].name}" + ("" if group is None else f", group {group}"))
            fit_and_store(
                part,
                narrowed(options, part),
                selection,
                args.condition,
                args.store,
                on_dask=bool(args.scheduler),
            )
            result = write_results(part, place, page, args.export or [], args.condition)
            finish_report(page, part, args.warnings)
            page.write(place / "report.html")
            if group is None:
                record |= result
            else:
                record.setdefault("groups", {})[group] = {"folder": place.name, **result}
                overview.heading(group)
                overview.blocks += page.blocks[:2]
                overview.text(f"The full report is {place.name}/report.html.")
        if args.group_by is not None:
            overview.write(folder / "report.html")


def _plain_input(adata: AnnData) -> dict[str, Any]:
    return dict(adata.uns.get("cshift_input", {"format": "CEL"})) | {"shape": list(adata.shape)}


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        client = optional("distributed", "--scheduler").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or correct `scheduler=`."
        ) from None
    with client:
        if not client.scheduler_info()["workers"]:
            say("The scheduler has no workers yet; waiting for one.")
        yield


def fit_and_store(
    adata: AnnData,
    options: dict[str, Any],
    selection: Selection,
    condition: str | None = None,
    store: str = "auto",
    *,
    on_dask: bool = False,
) -> None:
    options = dict(options)
    genes = options.pop("genes", None)
    matrix = adata.X
    if on_dask and in_memory(matrix):
        adata.X = optional("dask.array", "--scheduler").from_array(matrix, chunks=("auto", -1), asarray=False)
    tl.cshift(adata, mask_var=genes, condition=condition, store=store, **options)
    tl.network(adata, **selection.given())
    if on_dask and in_memory(matrix):
        adata.X = matrix


def write_results(adata: AnnData, folder: Path, page: Page, exports: list[str], color: str | None) -> dict[str, Any]:
    """Write the files of one fit, print its summary and start its report. Returns its part of run.json."""
    fit, edges = get.fit(adata), get.edges(adata)
    left_out = f"; left out {tally(fit.left_out.to_numpy())}" if len(fit.left_out) else "; none left out"
    lines = [
        f"Fitted {len(fit.samples):,} samples x {len(fit.genes):,} genes{left_out}.",
        *fit.summary().split("\n"),
    ]
    negative = int((edges["correlation"] < 0).sum())
    stored = stored_record(adata, "cshift")
    chosen = " ".join(f"`{name}={value}`" for name, value in stored["network"].items())
    found = f"Found {counted(len(edges), 'edge')}, {negative:,} of them negative ({chosen})."
    say(
        *without_warnings(lines, fit),
        found if len(edges) else f"No pair meets {chosen}; `top=` alone gives the strongest.",
    )

    for ending in ("tsv", *dict.fromkeys(exports)):
        io.write_edges(edges, folder / f"edges.{ending}")
    write_tsv(fit.bias.rename_axis("sample").reset_index(), folder / "bias.tsv")
    write_tsv(_gene_table(adata), folder / "genes.tsv")
    _without_disk_matrices(adata).write_h5ad(folder / "result.h5ad")

    page.verdict([respell(line) for line in (*lines[1:], lines[0])], doubt=not fit.diagnostics["model_fits"])
    _report.add_figures(page, adata, fit, color)
    _report.add_tables(page, adata, fit, edges)
    return {name: stored[name] for name in ("params", "network", "diagnostics")} | {"n_edges": len(edges)}


def finish_report(page: Page, adata: AnnData, warnings: list[str]) -> None:
    if warnings:
        page.heading("Warnings")
        for message in warnings:
            page.text(message)
    page.heading("Methods")
    page.text(_report.methods_paragraph(adata))


def _gene_table(adata: AnnData) -> pd.DataFrame:
    names = ("used", "left_out", "mean", "variance", "slope", "weight")
    table = pd.DataFrame({"gene": adata.var_names} | {name: adata.var[f"cshift_{name}"].to_numpy() for name in names})
    if symbols := _report.symbols_column(adata):
        table["symbol"] = adata.var[symbols].to_numpy()
    return table


def _without_disk_matrices(adata: AnnData) -> AnnData:
    """Values that were too large to load are not copied to the result."""
    if all(matrix is None or in_memory(matrix) for matrix in (adata.X, *adata.layers.values())):
        return adata
    return AnnData(obs=adata.obs, var=adata.var, varm=dict(adata.varm), varp=dict(adata.varp), uns=adata.uns)
