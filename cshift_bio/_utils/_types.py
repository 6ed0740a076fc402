"""Names for what the public functions accept."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Matrix(Protocol):
    """Anything with two dimensions: an AnnData, or a sparse, Dask, h5py or zarr matrix."""

    @property
    def shape(self) -> tuple[int, ...]: ...


Data: TypeAlias = Matrix | pd.DataFrame | ArrayLike
"""Samples x genes."""
Table: TypeAlias = pd.DataFrame | np.ndarray
"""A result that has labels if its input had."""
GeneChoice: TypeAlias = str | Iterable[Hashable]
"""Names, a mask, or the name of a boolean annotation."""
Reference: TypeAlias = GeneChoice | Mapping[Hashable, float]
"""The same, or weights, or one of the words "all", "none" and "stable"."""
SampleLabels: TypeAlias = str | Iterable[Hashable] | Mapping[Hashable, Hashable]
"""A value for each sample, or the name of an annotation."""
Covariates: TypeAlias = SampleLabels | pd.DataFrame | Mapping[str, ArrayLike]
"""Names of annotations; a value for each sample; or a table with a row for each."""
Traits: TypeAlias = pd.DataFrame | pd.Series | str | Sequence[str]
"""A table with a row for each sample, or names of annotations."""
Seed: TypeAlias = int | np.random.Generator | None
FilePath: TypeAlias = str | PathLike[str]
FilePaths: TypeAlias = FilePath | Iterable[FilePath]
GeneSets: TypeAlias = FilePath | Mapping[str, Iterable[Hashable]] | pd.DataFrame | pd.Series | Iterable[Hashable]
"""What `io.read_gene_sets` takes; the genes of each set; a table of them; a label for each gene; or one list."""
Background: TypeAlias = Literal["annotated", "fitted"] | Iterable[Hashable]
"""The genes that a module is set against."""
CopyNumber: TypeAlias = bool | pd.DataFrame | FilePath
"""Whether to take it out, or the positions of the genes to do it with."""

ScaleName = Literal["log", "linear", "counts", "umi"]
Method = Literal["pearson", "spearman", "bicor"]
Collapse = Literal["brightest", "mean", "sum"]
Sign = Literal["positive", "negative"]
Role = Literal["tested", "adjusted"]
"""Of an annotation, in the tests of an analysis."""
Store = Literal["auto", "matrices", "factor"]
Objective = Literal["frobenius", "trace"]
Baseline = Literal[
    "rank", "quantile", "loess", "mad", "mad_centered", "cpm", "median_of_ratios", "tmm", "top_components"
]
Compared = Literal["observed", "cshift", "whitened", "unwhitened", Baseline]
GenesIn = Literal["rows", "columns"]
Strand = Literal["unstranded", "forward", "reverse"]
DecimalMark = Literal[".", ","]
LoessMethod = Literal["fast", "affy", "pairs"]
