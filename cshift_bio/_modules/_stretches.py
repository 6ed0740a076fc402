"""Find the modules that are a stretch of a chromosome: amplicons and deletions, or clusters of related genes."""

import numpy as np
from scipy.special import bdtrc

from .._study._places import Places
from ..core.linalg._blocks import Array

# Judgements.
_MOST = 0.5  # of a module's genes
_BY_CHANCE = 1e-6  # a table may hold few chromosomes
_SPANNED = (0.05, 0.95)  # quantiles of the positions, so that a stray gene does not widen the stretch


def stretches(places: Places, labels: Array, count: int) -> list[str | None]:
    """Return each module's stretch, such as "chr3:150.2-198.0 Mb", or None if it has none. `labels` are (genes,)."""
    names, codes, sizes = np.unique(places.chromosome.astype(str), return_inverse=True, return_counts=True)
    is_placed = places.chromosome != ""

    def stretch(genes: Array) -> str | None:
        on_each = np.bincount(codes[genes & is_placed], minlength=len(names))
        best = on_each.argmax()
        # The binomial upper tail is the chance that so many of the module's placed genes lie on this chromosome.
        share_of_all_genes = min(sizes[best] / is_placed.sum(), 1)
        by_chance = bdtrc(on_each[best] - 1, on_each.sum(), share_of_all_genes)
        if on_each[best] <= _MOST * genes.sum() or by_chance > _BY_CHANCE:
            return None
        low, high = np.quantile(places.start[genes & (codes == best)], _SPANNED)
        name = f"chr{names[best]}" if len(names[best]) <= len("VIII") else names[best]
        return f"{name}:{low / 1e6:.1f}-{high / 1e6:.1f} Mb" if high >= 1e5 else f"{name}:{low:.0f}-{high:.0f}"

    return [stretch(labels == module) for module in range(1, count + 1)] if is_placed.any() else [None] * count
