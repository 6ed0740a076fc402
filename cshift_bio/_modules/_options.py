"""Declare and check the options of modules, and read those that the command gives as text or files."""

from argparse import BooleanOptionalAction
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import pandas as pd

from .._fitting._grain import MIN_SIZE
from .._utils._arguments import as_generator, names_in, number, whole_number
from .._utils._errors import InputError
from .._utils._notices import Notice, notify_all
from .._utils._options import Options, option
from .._utils._paths import as_paths
from .._utils._types import Background, Covariates, Data, GeneSets, SampleLabels, Seed, Traits
from .designs._formula import terms_in

RESAMPLES = 10
_SMALLEST = 3
_LOW_MERGE = 0.5


def _read_gene_sets(path: Path, var: pd.DataFrame, encoding: str | None) -> GeneSets:
    from ..io import read_gene_sets  # slow to import

    return read_gene_sets(path, encoding=encoding)


def _read_labels(path: Path, var: pd.DataFrame, encoding: str | None) -> object:
    from ..io._reading._gene_sets import SetFile  # slow to import

    return SetFile.read(path, encoding)


def _read_background(text: str, var: pd.DataFrame, encoding: str | None) -> Background:
    """Return the kind of background that the text names, or else the genes in the file that it names."""
    from ..io._reading._gene_lists import read_names  # slow to import

    return cast("Background", text) if text in ("annotated", "fitted") else read_names(as_paths(text)[0], encoding)


def _read_names(text: str, var: pd.DataFrame, encoding: str | None) -> list[str]:
    """Return the names in a list with commas."""
    return names_in(text)


def _read_numbers(text: str, var: pd.DataFrame, encoding: str | None) -> list[int]:
    """Return the modules' numbers in a list with commas."""
    if not all(name.isdecimal() for name in names_in(text)):
        raise InputError(f"`module_edges=` takes the numbers of modules, not {text!r}. modules.tsv lists them.")
    return list(map(int, names_in(text)))


def _read_data(path: Path, var: pd.DataFrame, encoding: str | None) -> Data:
    from ..io import read  # slow to import

    return read(path, encoding=encoding)


def doubts_about_merge(merge: float | None) -> Iterator[Notice]:
    """Yield a warning if `merge` seems to be WGCNA's cut height, which is one minus a correlation."""
    if merge is not None and merge < _LOW_MERGE:
        yield Notice(
            "low_merge",
            f"`merge={merge:g}` joins modules that are hardly alike. It is a correlation: WGCNA's "
            f"mergeCutHeight of {merge:g} is `merge={1 - merge:g}`.",
        )


@dataclass
class ModuleOptions(Options):
    """These options say how modules are found, and which tests are made of them."""

    labels: GeneSets | None = option(
        None,
        "take these modules instead of finding some: a table of genes and modules, a GMT file or a list",
        type=Path,
        metavar="FILE",
        read=_read_labels,
        implies=True,
    )
    traits: Traits | None = option(
        None,
        "test these sample annotations (default: all that can be traits)",
        metavar="A,B",
        action="append",
        read=_read_names,
        implies=True,
    )
    donors: SampleLabels | None = option(
        None, "the annotation that names the donors of pairs, visits or cells, or families", metavar="COLUMN"
    )
    adjust: Covariates | None = option(
        None, "also adjust the tests of traits for these", metavar="A,B", action="append", read=_read_names
    )
    survival: Sequence[SampleLabels] | None = option(
        None, "test survival, from these two annotations", metavar="TIME,EVENT", read=_read_names, implies=True
    )
    gene_traits: Traits | None = option(None, "also test each gene against this trait", metavar="COLUMN", implies=True)
    design: str | None = option(
        None, 'test each term of this formula, such as "~ genotype * treatment"', metavar="FORMULA", implies=True
    )
    contrast: str | None = option(
        None, "compare each level of this annotation with the first", metavar="COLUMN", implies=True
    )
    versus: str | float | None = option(None, "compare them with this level instead", metavar="LEVEL", implies=True)
    by: str | None = option(
        None, "compare them within each time, cell type or the like", metavar="COLUMN", implies=True
    )
    test_genes: bool = option(
        False, "also test each gene for the design and the contrast", action="store_const", const=True
    )
    gene_sets: GeneSets | None = option(
        None,
        "name them by these pathways: go (built in, for human genes), GMT, a table or a list",
        type=Path,
        metavar="go|FILE",
        read=_read_gene_sets,
        implies=True,
    )
    background: Background | None = option(
        None,
        "the genes to set a module against: annotated (the default for ten sets or more), fitted, or a file of names",
        metavar="GENES",
        read=_read_background,
    )
    parents: bool = option(
        True, "give GO's terms the genes of their descendants (the default)", action=BooleanOptionalAction
    )
    resolution: float | None = option(
        None, "higher gives more and smaller modules (default: what suits the study)", type=float, metavar="R"
    )
    merge: float | None = option(
        None, "join modules whose eigengenes correlate at least this much, such as 0.85", type=float, metavar="R"
    )
    score: Data | None = option(
        None,
        "score the modules in this other table, and test how well they hold there",
        type=Path,
        metavar="FILE",
        read=_read_data,
        implies=True,
    )
    module_edges: Sequence[int] | None = option(
        None, "write the edges within these modules, for Cytoscape", metavar="1,2", read=_read_numbers, implies=True
    )
    min_size: int = option(MIN_SIZE, f"the fewest genes in a module (default: {MIN_SIZE})", type=int, metavar="N")
    resamples: int = option(
        RESAMPLES, f"to measure their stability; 0 is faster (default: {RESAMPLES})", type=int, metavar="N"
    )
    rng: Seed = option(0, "the seed (default: 0)", type=int, metavar="SEED")

    def __post_init__(self) -> None:
        if self.resolution is not None:
            self.resolution = number("resolution", self.resolution, 0, above=True)
        if self.merge is not None:
            self.merge = number("merge", self.merge, 0, 1, above=True)
            notify_all(doubts_about_merge(self.merge))
        self.min_size = whole_number("min_size", self.min_size, _SMALLEST)
        self.resamples = whole_number("resamples", self.resamples, 0)
        as_generator(self.rng)
        if self.background is not None and self.gene_sets is None:
            raise InputError("`background=` serves `gene_sets=`. Give those too, or leave it out.")
        if self.parents is False and self.gene_sets is None:
            raise InputError("`parents=` serves `gene_sets=`. Give those too, or leave it out.")
        of_search = {"resolution": None, "merge": None, "min_size": MIN_SIZE}
        for name, default in of_search.items():
            if self.labels is not None and getattr(self, name) != default:
                raise InputError(f"`{name}=` steers the search, and `labels=` gives the modules. Leave one out.")
        self._check_design()
        if self.survival is not None and (isinstance(self.survival, str) or len(self.survival) != 2):
            raise InputError('`survival=` takes the time and the event, as in `survival=["days", "status"]`.')

    def _check_design(self) -> None:
        """Refuse a formula that cannot be read, and options that lack the one which they serve."""
        if self.contrast is not None and not isinstance(self.contrast, str):
            raise InputError("`contrast=` takes the name of one column. Give its reference level as `versus=`.")
        for name, value in (("versus", self.versus), ("by", self.by)):
            if value is not None and self.contrast is None:
                raise InputError(f"`{name}=` serves `contrast=`. Name the column to compare there, or leave it out.")
        if self.design is not None:
            terms_in(self.design)
        elif self.test_genes and self.contrast is None:
            raise InputError("`test_genes=` serves `design=` and `contrast=`. Give one of those, or leave it out.")
