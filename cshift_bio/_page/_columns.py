"""Explain the columns of a page's tables."""

from collections.abc import Mapping

COMMON = {
    "correlation": "How closely the two rise and fall together, from -1 to 1.",
    "p value": "How often chance alone would give so clear a result, in this one test.",
    "q value": "The false discovery rate: the share of false findings among those that are at least as clear.",
    "n samples": "The number of samples that the test rests on.",
    "neighbours": "This is 1 for two genes that lie close together on a chromosome. Doubt such an edge.",
    "reason": "Why the fit could not use the gene.",
}


def meaning_of(column: str, own: Mapping[str, str]) -> str:
    """Return what a column means, or nothing if its heading says it all.

    One that is repeated for each group, such as "correlation in tumours", is explained by its first word.
    """
    meanings = {**COMMON, **own}
    words = column.replace("_", " ")
    return meanings.get(words) or meanings.get(words.partition(" ")[0], "")
