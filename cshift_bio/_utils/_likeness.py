"""Whether some names are like those of genes, or like those of samples."""

import re
from collections.abc import Sequence
from functools import partial

_NAMES_JUDGED = 200
_LONGEST = 200
_SYMBOLS_NEEDED = 3
_pattern = partial(re.compile, flags=re.IGNORECASE | re.ASCII)
GENE_LIKE = _pattern(
    r"ENS[A-Z]*[GT]\d{6,}(\.\d+)?|.+_(at|st)|ILMN_\d+|A_\d+_P\d+|[NX][MR]_\d+(\.\d+)?|FBgn\d+|WBGene\d+|"
    r"AT[1-5CM]G\d{5}|Y[A-P][LR]\d{3}[CW](-[A-Z])?|ERCC-\d+|(gene|probe|feature|z?otu|asv)[ _.-]?\d+"
)
COMMON_SYMBOLS = frozenset({"ACTB", "GAPDH", "B2M", "TP53", "EGFR", "MYC", "MALAT1", "EEF1A1", "A1BG", "CD74", "VIM"})
SAMPLE_LIKE = _pattern(
    r"(GSM|[SED]R[RXS]|SAMN)\d+.*|(TCGA|GTEX)[-.].+|.*[ACGT]{12,}([-._]\d+)?|.+\.(cel|bam)(\.gz)?|"
    r"(sample|cell|array|patient|donor|subject|control|ctrl|rep)[ _.-]?\d+"
)


def gene_likeness(names: Sequence[str]) -> int:
    """1 for names like those of genes, -1 for names like those of samples, 0 if they give no clue."""
    few = names[:: max(1, len(names) // _NAMES_JUDGED)]
    genes = sum(bool(GENE_LIKE.fullmatch(name[:_LONGEST])) for name in few)
    samples = sum(bool(SAMPLE_LIKE.fullmatch(name[:_LONGEST])) for name in few)
    if 2 * genes > len(few) or len(COMMON_SYMBOLS.intersection(map(str.upper, names))) >= _SYMBOLS_NEEDED:
        return 1
    return -1 if 2 * samples > len(few) else 0
