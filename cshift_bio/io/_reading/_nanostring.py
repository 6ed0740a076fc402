"""NanoString's nCounter: the RCC file of one sample, and the controls and housekeeping genes of any of its tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile

import pandas as pd
from anndata import AnnData

from ..._study._panels import HOUSEKEEPING, probes_of
from ..._text._stream import Line
from ..._utils._errors import InputError, counted
from ._options import Options
from ._sniffer._3_values import read_delimited
from ._sniffer._6_anndata import annotation_frame
from ._table import Table

_MULTIPLEXED = re.compile(r"Endogenous\ds,")  # PlexSet has a class for each of the eight samples of a lane


def is_rcc(first_lines: list[str]) -> bool:
    """Say whether a file starts as an RCC file does."""
    return first_lines[0].startswith("<Header>") and any(line.startswith("FileVersion") for line in first_lines)


def read_rcc(lines: Iterator[Line], options: Options) -> Table:
    """Read the counts, which stand between two tags as a table of CodeClass, Name, Accession and Count."""
    rest = list(dropwhile(lambda line: not line[1].startswith("<Code_Summary>"), lines))[1:]
    end = next((at for at, (_, text) in enumerate(rest) if text.startswith("</Code_Summary>")), 0)
    if not end:
        raise InputError("This RCC file ends before its counts do. Copy or download it again.")
    if any(_MULTIPLEXED.match(text) for _, text in rest):
        raise InputError("This RCC file is of a PlexSet, with several samples. Export them from nSolver as one table.")
    given = replace(options, header_row=rest[0][0], id_column="Name", annotations=["CodeClass", "Accession"])
    table = read_delimited(iter(rest[:end]), given, 0)
    return replace(table, format="NanoString RCC", genes_in="rows", only_samples=True, scale="counts")


def with_probes_sorted(adata: AnnData) -> AnnData:
    """Mark the housekeeping genes in `var`, and move the controls from the genes to `obsm["controls"]`."""
    controls, housekeeping = probes_of(adata.var_names, adata.var)
    notes = adata.uns["cshift_input"]["notes"]
    if housekeeping.any() and HOUSEKEEPING not in adata.var:
        adata.var[HOUSEKEEPING] = housekeeping
        notes.append(f"marked {counted(int(housekeeping.sum()), 'housekeeping gene')}")
    if not controls.any() or controls.all():
        return adata
    notes.append(f"set aside {counted(int(controls.sum()), 'control probe')}")
    counts = adata.X[:, controls]
    names = annotation_frame([], [(name, []) for name in adata.var_names[controls]]).columns  # as h5ad can hold them
    genes = AnnData(adata.X[:, ~controls], obs=adata.obs, var=adata.var[~controls].copy(), uns=adata.uns)
    genes.obsm["controls"] = pd.DataFrame(counts, genes.obs_names, names)
    return genes
