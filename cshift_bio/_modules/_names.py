"""What to call a module's traits and gene sets, and which of them is its best."""

import pandas as pd

from .._utils._levels import FDR


def trait_names(traits: pd.DataFrame) -> list[str]:
    return [f"{name}: {level}" if level else name for name, level in zip(traits["trait"], traits["level"], strict=True)]


def set_names(enrichment: pd.DataFrame) -> list[str]:
    """A set that is named by a number is known by its description."""
    pairs = zip(enrichment["gene_set"], enrichment["description"], strict=True)
    return [words if words and name[-1:].isdigit() and " " not in name else name for name, words in pairs]


def best_of_each(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["q_value"] <= FDR].drop_duplicates("module").set_index("module")
