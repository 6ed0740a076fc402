"""Say what a fit shows about chromosomes: that copy number makes its edges, or that it was taken out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._study._places import Places
from .._utils._errors import InputError, counted
from .._utils._notices import Aside, Notice, notify
from ..core._model import Model
from ..core.bulk._copy_number import FEWEST_LOCI, Chromosome
from ..core.bulk._whiten import FEWEST_FREE
from ..core.edges._genome import strongest_along

# Of the top edges that chance would put between chromosomes, the share that may lie within one. Whitened, the shared
# studies of normal tissue reach 0.02, and those of tumours and cell lines start at 0.05 (benchmarks/tumours.py).
_EXCESS = 0.05
# Judgements.
FEWEST_GENES = 200  # among fewer, chromosomes are not looked at
_LITTLE = 0.02  # of the variance; the shared tumour cohorts have 0.06 or more
_MOSTLY_PLACED = 0.5


def n_placed(genome: list[Chromosome]) -> int:
    """Count the genes on these chromosomes."""
    return sum(len(each.genes) for each in genome)


def genome_to_correct(places: Places, n_free: int) -> list[Chromosome]:
    """Return the chromosomes from which to take copy number out. Too few samples or positions are refused."""
    if n_free < FEWEST_FREE:
        raise InputError(
            f"`copy_number=` needs {FEWEST_FREE + 1} samples beyond the covariates' degrees of freedom, and there are "
            f"{n_free + 1}. Leave it out."
        )
    genome = places.genome()
    n_genes = len(places.start)
    if not genome:
        raise InputError(
            f"`copy_number=` needs {FEWEST_LOCI} genes with different positions on a chromosome, and none has so many: "
            f"{places.source} places {np.count_nonzero(places.chromosome):,} of {counted(n_genes, 'gene')}. Fit more "
            "genes, or give other positions."
        )
    if n_placed(genome) < _MOSTLY_PLACED * n_genes:
        notify(
            "few_positions",
            f"Only {n_placed(genome):,} of {counted(n_genes, 'gene')} have a position on a chromosome with "
            f"{FEWEST_LOCI} genes, by {places.source}, and the others keep their copy number. Fit more genes, or check "
            "the ids and the species.",
        )
    return genome


def measure(model: Model, places: Places | None) -> dict[str, Any]:
    """Return diagnostics: how many genes are placed, and how many of the strongest edges lie within a chromosome."""
    if places is None or not (genome := places.genome()):
        return {}
    chromosomes: dict[str, Any] = {"n_placed": n_placed(genome), "source": places.source}
    if len(genome) > 1 and chromosomes["n_placed"] >= FEWEST_GENES:
        edges = strongest_along(model.form, genome)
        chromosomes |= {"within": float(edges.is_within.mean()), "by_chance": edges.by_chance}
    return {"chromosomes": chromosomes}


def follows_chromosomes(diagnostics: Mapping[str, Any]) -> bool:
    """Say whether clearly more of the strongest edges lie within a chromosome than chance gives."""
    chromosomes = diagnostics.get("chromosomes", {})
    return "within" in chromosomes and chromosomes["within"] - chromosomes["by_chance"] >= _EXCESS * (
        1 - chromosomes["by_chance"]
    )


def within_chromosomes(diagnostics: Mapping[str, Any]) -> str:
    """Return a clause that compares the share of edges within a chromosome with chance."""
    chromosomes = diagnostics["chromosomes"]
    return (
        f"close neighbours aside, {chromosomes['within']:.0%} of the strongest edges join genes of one chromosome, "
        f"where chance gives {chromosomes['by_chance']:.0%}"
    )


def describe(diagnostics: Mapping[str, Any], *, of_cells: bool) -> Iterator[str | Notice]:
    """Yield the summary's lines about copy number."""
    chromosomes = diagnostics.get("chromosomes", {})
    if "copy_number_share" in diagnostics:
        line = (
            f"Copy number held {max(diagnostics['copy_number_share'], 0):.0%} of the variance, and was taken out of "
            f"{counted(chromosomes['n_placed'], 'gene')}, placed by {chromosomes['source']}"
        )
        if n_kept := diagnostics["n_genes"] - chromosomes["n_placed"]:
            line += f"; {n_kept:,} with no position or too few neighbours stay as they were"
        yield Aside(f"{line}." + (f" Now, {within_chromosomes(diagnostics)}." if "within" in chromosomes else ""))
        if diagnostics["copy_number_share"] < _LITTLE:
            yield Notice(
                "little_copy_number",
                "Copy number held less than tumours' RNA has. If these are tumours, check the "
                "positions; if not, leave it out.",
            )
        yield Notice(
            "neighbours",
            "Doubt edges that are marked as neighbours: a narrow amplicon stays, and the correction can make negative "
            "ones.",
        )
    elif follows_chromosomes(diagnostics):
        how = "add up each donor's cells, and fit the sums with" if of_cells else "take it out with"
        yield Notice(
            "copy_number",
            f"{within_chromosomes(diagnostics).capitalize()}. In tumours and cell lines that is copy number. Unless it "
            f"is what you study, {how} `copy_number=True`.",
        )
