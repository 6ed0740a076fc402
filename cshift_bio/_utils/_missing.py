"""The ways in which people and programs write a missing value."""

_WORDS = (
    "NA",
    "N/A",
    "N.A.",
    "NaN",
    "-NaN",
    "NULL",
    "None",
    "ND",
    "N.D.",
    "Missing",
    "Filtered",
    "<NA>",
    "#N/A",
    "#NA",
    "#NV",
)
_ERRORS = ("#NUM!", "#DIV/0!", "#VALUE!", "#NULL!")
MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", ".", "?", "\\N", *_ERRORS}
    | {spelling for word in _WORDS for spelling in (word, word.lower(), word.upper(), word.title())}
)
NO_LABEL = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "nan", "NaN"})
"""Those that name no group. "None" or "-" may be a treatment."""
