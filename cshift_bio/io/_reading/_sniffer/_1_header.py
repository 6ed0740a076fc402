"""Stage 1: find the header among a table's first lines."""

from collections import Counter

from ...._text._cells import extent, is_comment, split
from ...._text._numbers import looks_numeric
from ...._text._stream import Line
from ...._utils import _vocabulary as words
from ...._utils._errors import InputError
from ...._utils._missing import MISSING
from .._listed import Listed
from .._options import Options
from ._layout import Layout, cell_at, is_numeric
from ._strays import usual_extent, without_strays

_MOST_ATTRIBUTES = 60


def read_header(
    head: list[Line], delimiter: str, options: Options, n_label_rows: int | None = None
) -> tuple[Layout, list[list[str]]]:
    """The names of the columns, and the cells of the rows below them."""
    rows = without_strays([split(line, delimiter) for line in head])
    if n_label_rows is None and (block := _attribute_block(head, rows, options.header_row)):
        layout = block
    elif options.header_row is None:
        layout = _find_header(head, rows, options.listed)
    elif options.header_row == 0:
        layout = Layout([], False, next((i for i, line in enumerate(head) if not is_comment(line[1])), 0))
    else:
        at = next((i for i, line in enumerate(head) if line[0] == options.header_row), None)
        if at is None:
            raise InputError(f"Line {options.header_row} is empty or far into the table. Correct `header_row=`.")
        layout = Layout(rows[at], True, at + 1)
        if n_label_rows is None:
            n_label_rows = next((i for i, row in enumerate(rows[at + 1 :]) if _holds_values(row)), 0)
        layout.label_rows = rows[at + 1 : at + 1 + n_label_rows]
        layout.first_row += n_label_rows
    body = [row for row in rows[layout.first_row :] if not is_comment(row[0]) or _holds_values(row)]
    if not body:
        raise InputError("It has a header and no values. Check that it was saved or downloaded whole.")
    _align_header(layout, body)
    return layout, body


def _attribute_block(head: list[Line], rows: list[list[str]], header_row: int | None) -> Layout | None:
    """Rows about the samples, and below them one that heads the genes' annotations, as NanoString and Metabolon write.

    Those rows start where the samples do, each after its label. So whatever lies to the left is no sample.
    """
    at = next((i for i, row in enumerate(rows[:_MOST_ATTRIBUTES]) if cell_at(row, 1)), 0)
    below = rows[at + 1 :]
    labelled = {}
    for i in (i for i in range(at) if not is_comment(head[i][1])):
        label, *filled = [c for c, cell in enumerate(rows[i]) if cell] or [0]
        if filled:
            labelled[i] = rows[i][label], filled[0]
    named = [i for i, (label, _) in labelled.items() if words.means(words.SAMPLE_ID, label)]
    if not (named and below):
        return None
    start = labelled[named[0]][1]
    numeric = list(range(start, usual_extent(below)))
    if not (numeric and is_numeric(below, start)):
        return None
    labels = {i: label for i, (label, _) in labelled.items()}
    if any(rows[at][start:]) and not all(looks_numeric(cell) or not cell for cell in rows[at][start:]):
        labels[at] = rows[at][start - 1]
        if _names_all(rows[at], numeric):
            named.insert(0, at)
    named = [i for i in named if _names_all(rows[i], numeric)]
    if header_row not in (None, head[at][0]):
        named = [i for i in labels if head[i][0] == header_row]
    if not named:
        return None
    label_rows = [[label] * start + rows[i][start:] for i, label in labels.items() if i != named[0]]
    layout = Layout(rows[at][:start] + rows[named[0]][start:], True, at + 1, label_rows=label_rows, first_value=start)
    layout.notes.append(f"the samples are named on line {head[named[0]][0]}")
    return layout


def _holds_values(row: list[str]) -> bool:
    """Whether a row could be one of values: it has numbers, or nothing but missing ones."""
    return any(map(looks_numeric, row[1:])) or (len(row) > 1 and all(cell in MISSING for cell in row[1:]))


def _find_header(head: list[Line], rows: list[list[str]], listed: Listed) -> Layout:
    candidates = [i for i, line in enumerate(head) if not is_comment(line[1])]
    numbered = [rows[i] for i in candidates if any(map(looks_numeric, rows[i][1:]))]
    if not numbered:
        raise InputError(
            "No table of numbers was found in its first lines. It should have a header, and on each line a name "
            "first, and then values."
        )
    sample = numbered[-min(len(numbered), 30) :]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    sample = [row for row in sample if len(row) == width]
    numeric = [c for c in range(1, width) if is_numeric(sample[-max(1, len(sample) - 1) :], c)]

    def is_wide(row: list[str]) -> bool:
        """Titles are short, or padded with empty cells."""
        filled = sum(bool(cell_at(row, c - 1) or cell_at(row, c)) for c in numeric[1:] or numeric)
        return len(row) >= width - 1 and sum(map(bool, row)) > 1 and 2 * filled > len(numeric[1:] or numeric)

    def is_values(row: list[str]) -> bool:
        cells = [cell for c in numeric if (cell := cell_at(row, c)) not in MISSING]
        return len(row) >= width - 1 and 2 * sum(map(looks_numeric, cells)) > len(cells)

    first = next((i for i in candidates if is_values(rows[i]) and is_wide(rows[i])), None)
    if first is None:
        first = next(i for i in candidates if any(map(looks_numeric, rows[i][1:])))
    above = [i for i in candidates if i < first and is_wide(rows[i]) and not _holds_only_missing(rows[i], numeric)]
    # A row that is named like one below is a row of values, in which some text will be found at fault.
    below = {rows[i][0] for i in candidates if i >= first} - {""}
    while len(above) > 1 and rows[above[-1]][0] in below and above[-1] == first - 1:
        first = above.pop()
    complete = [i for i in above if _names_all(rows[i], numeric)]
    of_features = [i for i in above if words.means(words.FEATURE_ID, rows[i][0])]
    if len(of_features) > 1:  # the genes are in columns, under several kinds of id
        filled = [i for i in of_features if all(cell_at(rows[i], c) for c in numeric)]
        complete = filled[:1] or complete
    if len(complete) > 1 and (named := [i for i in complete if words.means(words.GENE_ID, rows[i][0])]):
        complete = named[:1]
    if len(complete) > 1 and (
        in_sheet := [i for i in complete if listed.names([cell_at(rows[i], c) for c in numeric])]
    ):
        complete = in_sheet[:1]
    if len(complete) > 1:
        raise InputError(
            f"Lines {head[complete[0]][0]} and {head[complete[1]][0]} could each be the header. "
            "Give the line with the names as `header_row=`."
        )
    if not complete and _is_numeric_header(rows[first], [rows[i] for i in candidates if i > first], numeric):
        return Layout(rows[first], True, first + 1)
    if above:
        header = (complete or above)[-1]
        labels = [rows[i] for i in above if i != header and len(rows[i]) == len(rows[header])]
        return Layout(rows[header], True, above[-1] + 1, label_rows=labels)
    if first and is_comment(head[first - 1][1]) and len(rows[first - 1]) in (width - 1, width) and width > 2:
        return Layout([rows[first - 1][0].lstrip("#!/% "), *rows[first - 1][1:]], True, first)
    if listed.names([cell_at(rows[first], c) for c in numeric]):
        return Layout(rows[first], True, first + 1)
    if len(numeric) == 1 or words.SUMMARY_ROW.fullmatch(rows[first][0]):  # the counts of one sample
        return Layout([], False, first)
    raise InputError(
        f"Line {head[first][0]} holds numbers where the names of the columns should be. If they are names, pass "
        f"`header_row={head[first][0]}`; if the table has no header, `header_row=0`."
    )


def _holds_only_missing(row: list[str], numeric: list[int]) -> bool:
    is_one_short = len(row) == max(numeric, default=0) and all(row)  # as R's header is
    return not is_one_short and all(cell_at(row, c) in MISSING for c in numeric)


def _names_all(row: list[str], numeric: list[int]) -> bool:
    """Whether a row gives every column of values a name of its own."""
    for shift in (0, 1):
        names = [cell_at(row, c - shift) for c in numeric]
        if all(names) and len(set(names)) == len(names) and (not shift or not cell_at(row, numeric[-1])):
            return True
    return False


def _is_numeric_header(row: list[str], below: list[list[str]], numeric: list[int]) -> bool:
    """Samples may be called 1, 2, 3. The corner, or whole numbers above fractions, give that away."""
    if not below:
        return False
    corner = next((cell for cell in row[: numeric[0]] if cell), "") if numeric else row[0]
    if not corner or words.means(words.ANY_ID, corner) or len(row) == len(below[0]) - 1:
        return True
    cells = [cell_at(other, c) for other in below[:10] for c in numeric[:50]]
    whole = all(cell_at(row, c).isdigit() for c in numeric) and _names_all(row, numeric)
    return whole and len(numeric) > 2 and not any(cell.isdigit() for cell in cells)


def _lacks_a_name(names: list[str], body: list[list[str]]) -> bool:
    """'gene, a, b' above 'g1, 1, 2, 3' is one cell short, and yet is not R's header."""
    return bool(words.means(words.ANY_ID, names[0]) and is_numeric(body, 1) and not is_numeric(body, 0))


def _is_stray(body: list[list[str]], filled: int) -> bool:
    """Whether the last column is a lone cell beside the table, and no sample whose name is one place off."""
    return usual_extent(body) < filled and sum(extent(row) == filled for row in body) == 1


def _align_header(layout: Layout, body: list[list[str]]) -> None:
    """R writes no header cell above the row names."""
    width = Counter(map(len, body)).most_common(1)[0][0]
    filled = max(extent(row) for row in body if len(row) == width)
    names = layout.names
    if not layout.has_header:
        names = ["", *(f"column{i}" for i in range(2, filled + 1))]
    elif extent(names) == filled - 1 and names[0] and not _lacks_a_name(names, body) and not _is_stray(body, filled):
        names = ["", *names]
        layout.label_rows = [["", *row] for row in layout.label_rows]
        layout.notes.append("the header has no cell above the row names, as R writes it")
    layout.names = (names + [""] * width)[: max(width, extent(names))]
