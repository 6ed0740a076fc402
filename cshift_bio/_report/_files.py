"""The tables and the h5ad of an output folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

from .._analysis import FitAnalysis, StudyAnalysis
from .._stored._anndata import record_of
from .._study._sources import in_memory
from .._utils._errors import as_size
from .._utils._progress import stage
from ..io._writing._edges import edge_writer
from ..io._writing._h5ad import bytes_to_write, write_h5ad
from ..io._writing._output import write_tsv
from ._console import Console
from ._sections import AnalysedFit

_LARGE = 100e6  # bytes


def write_fit_files(adata: AnnData, key: str, analysed: AnalysedFit, folder: Path, console: Console) -> dict[str, Any]:
    """Write all files of one fit but its edges and its page. Return its part of run.json."""
    result = analysed.result
    stored = record_of(adata, key)
    write_tsv(pd.DataFrame({"sample": result.samples, "bias": result.model.bias}), folder / "bias.tsv")
    if analysed.partners is not None:
        write_tsv(analysed.partners, folder / "partners.tsv")
    write_tsv(_gene_table(adata, key, result.study.symbol_column), folder / "genes.tsv")
    _write_anndata(adata, folder, console, is_small=stored["params"].get("store") == "factor")
    record = {"params": stored["params"], "network": analysed.selection, "diagnostics": stored["diagnostics"]}
    record["n_edges"] = analysed.n_edges
    record |= {"auto": stored["auto"]} if "auto" in stored else {}
    for analysis in analysed.analyses:
        record |= _write_tables(analysis, folder)
    return record


def write_study_files(
    adata: AnnData, analysis: StudyAnalysis, folder: Path, exports: Sequence[str], console: Console
) -> dict[str, Any]:
    """Write all files but the page of an analysis that makes its own fits. Return its part of run.json."""
    record = _write_tables(analysis, folder)
    if exports and (network := analysis.network()) is not None:
        edges, nodes = network
        for ending in exports:
            with edge_writer(folder / f"edges.{ending}", nodes) as add:
                add(edges)
    _write_anndata(adata, folder, console, is_small=False)
    return record


def _write_anndata(adata: AnnData, folder: Path, console: Console, *, is_small: bool) -> None:
    """Write result.h5ad, and say so first if it is large."""
    adata = _without_disk_matrices(adata)
    if (size := bytes_to_write(adata)) >= _LARGE:
        console.say(f"Writing {as_size(size)} to result.h5ad{', which compression will lessen' if is_small else ''}.")
    with stage("result.h5ad", adata.n_obs * adata.n_vars):
        write_h5ad(adata, folder / "result.h5ad", is_small=is_small)


def _write_tables(analysis: FitAnalysis | StudyAnalysis, folder: Path) -> dict[str, object]:
    """Write the tables of an analysis, and return its part of run.json."""
    for name, table in analysis.tables().items():
        write_tsv(table, folder / f"{name}.tsv")
    return analysis.for_run_record()


def _gene_table(adata: AnnData, key: str, symbols: str | None) -> pd.DataFrame:
    names = ("used", "left_out", "mean", "variance", "slope", "weight")
    table = pd.DataFrame({"gene": adata.var_names} | {name: adata.var[f"{key}_{name}"].to_numpy() for name in names})
    if symbols:
        table["symbol"] = adata.var[symbols].to_numpy()
    return table


def _without_disk_matrices(adata: AnnData) -> AnnData:
    """Return the AnnData without its values if they were too large to load, so that they are not copied."""
    if all(matrix is None or in_memory(matrix) for matrix in (adata.X, *adata.layers.values())):
        return adata
    tables = {name: dict(getattr(adata, name)) for name in ("obsm", "varm", "varp")}
    return AnnData(obs=adata.obs, var=adata.var, uns=adata.uns, **tables)
