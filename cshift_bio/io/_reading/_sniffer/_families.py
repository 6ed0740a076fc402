"""Families of columns, told by their names or header rows, and the patterns that pick them."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from glob import escape
from itertools import takewhile

from .._table import Table

Family = list[int]  # positions of columns

_SEPARATOR = re.compile(r"[ _.:|/-]+")
_COUNTER = re.compile(r"(?<![A-Za-z])[A-Za-z](?![A-Za-z])|(?<=[a-z])[A-Z](?![A-Za-z])")
_MOST_PARTS = 12
_MOST_GRIDS = 20


def grouped(keys: Iterable[Hashable]) -> list[Family]:
    groups: dict[Hashable, Family] = defaultdict(list)
    for position, key in enumerate(keys):
        groups[key].append(position)
    return list(groups.values())


def series_of(name: str) -> str:
    """What the names of a series share: 'ctrl_1' and 'ctrl_12' give the same, as do 'A10' and 'B3'."""
    return re.sub(r"\d+", "#", _COUNTER.sub("@", name[:200]))


def grids(names: Sequence[str]) -> Iterator[list[Family]]:
    """Families that put different prefixes or suffixes on the same stems, each in the order of the stems.

    Measures of samples make such a grid, and so do donors and time points: only the values can tell.
    """
    members: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    affixes: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for column, name in enumerate(names):
        cuts = [found.span() for found in _SEPARATOR.finditer(name)][:_MOST_PARTS]
        splits = [(("", ""), name)]
        splits += [((name[:end], ""), name[end:]) for _, end in cuts]
        splits += [(("", name[start:]), name[:start]) for start, _ in cuts]
        for affix, stem in splits:
            members[affix][stem] = column
            affixes[stem].add(affix)
    shared = (tuple(sorted(stem for stem in stems if len(affixes[stem]) > 1)) for stems in members.values())
    for stems in sorted({stems for stems in shared if len(stems) > 1}, key=lambda s: (-len(s), s))[:_MOST_GRIDS]:
        if len(common := set.intersection(*(affixes[stem] for stem in stems))) > 1:
            yield sorted([members[affix][stem] for stem in stems] for affix in common)


def header_rows(table: Table) -> list[list[str]]:
    """The names of the columns, and each further header row, in which a merged cell covers the blanks after it."""
    rows = [table.columns]
    for _, cells in table.about_columns:
        if all(isinstance(cell, str) for cell in cells):
            rows.append(spread(cells))
    return rows


def spread(cells: Iterable[str]) -> list[str]:
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def matching(pattern: str, rows: Iterable[Sequence[str]]) -> Family:
    """The columns that a pattern picks, in the first header row where it picks any."""
    for row in rows:
        if found := [c for c, name in enumerate(row) if name == pattern or fnmatchcase(name, pattern)]:
            return found
    return []


def pattern_for(family: Family, rows: Sequence[Sequence[str]]) -> str | None:
    """A pattern that picks these columns and no others, if there is a simple one."""
    for row in rows:
        for pattern in _patterns([row[c] for c in family]):
            if matching(pattern, rows) == sorted(family):
                return pattern
    return None


def _common_start(names: list[str]) -> str:
    return "".join(same[0] for same in takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False)))


def _patterns(names: list[str]) -> Iterator[str]:
    if len(set(names)) == 1:
        yield names[0]
        return
    prefix = _common_start(names)
    suffix = _common_start([name[len(prefix) :][::-1] for name in names])[::-1]
    stems = [name[len(prefix) : len(name) - len(suffix)] for name in names]
    before = escape(prefix)
    after = escape(suffix)
    if cut := _SEPARATOR.search(suffix):
        yield f"*{escape(suffix[cut.start() :])}"
    if words := re.match(r".*[ _.:-]", prefix):
        yield from (f"{escape(prefix[: found.end()])}*" for found in _SEPARATOR.finditer(words[0]))
    yield f"{before}*{after}"
    if all(stem[:1].isalnum() and stem[-1].isalnum() for stem in stems):
        first, last = ("".join(sorted({stem[end] for stem in stems})) for end in (0, -1))
        yield from (f"{before}*[{last}]{after}", f"{before}[{first}]*{after}", f"{before}[{first}]*[{last}]{after}")
    yield before + "?" * len(stems[0]) + after
