"""Stage 2: decide which column holds the row names, which hold text, and which hold numbers."""

from ...._text._cells import extent
from ...._text._numbers import is_fraction, looks_numeric
from ...._utils import _vocabulary as words
from ...._utils._errors import InputError, counted, some
from .._options import Options
from ._families import matching, spread
from ._layout import Layout, cell_at, is_numeric

_FIRST_COLUMNS = 10  # among which the sheet's names are looked for


def _numbers_the_rows(names: list[str], body: list[list[str]], column: int, following: int) -> bool:
    """Whether a column is only the row numbers that R and pandas write, with the ids after it."""
    cells = [cell_at(row, column) for row in body]
    if words.means(words.GENE_ID, names[column]) or not all(map(str.isdigit, cells)):
        return False
    counting = cells in ([str(i + start) for i in range(len(cells))] for start in (0, 1))
    is_text = is_numeric(body, following) is False
    are_ids = words.means(words.GENE_ID, names[following]) or names[following] == "Unnamed: 0"
    if counting:
        return are_ids or is_text
    return names[column] in ("", "Unnamed: 0") and (are_ids or (is_text and names[following] in ("X", "V1")))


def _is_a_constant(names: list[str], body: list[list[str]], column: int) -> bool:
    """Whether a column that is not headed as ids has one value in all rows, as the label of a run does."""
    is_constant = len(body) > 2 and len({cell_at(row, column) for row in body}) == 1
    is_headed = words.means(words.ANY_ID, names[column]) or words.means(words.FEATURE_ID, names[column])
    is_followed_by_text = is_numeric(body, column + 1) is False
    return is_constant and not is_headed and (is_followed_by_text or words.means(words.ABOUT_SAMPLES, names[column]))


def _refuse_stacked(names: list[str], body: list[list[str]], used: list[int]) -> None:
    """Refuse tables that lie one below the other, each with a label, its samples, and the number of its genes."""
    if len(used) < 4 or cell_at(body[0], used[2]) != str(extent(body[0]) - used[2] - 1):
        return
    labels, samples, sizes = ([cell_at(row, c) for row in body] for c in used[:3])
    is_size_of_each = len(set(zip(labels, sizes, strict=True))) == len(set(labels))
    if is_size_of_each and 1 < len(set(labels)) <= len(body) / 2 and len(set(samples)) < len(samples):
        raise InputError(
            f"It lists the samples once for each {names[used[0]]!r} ({some(dict.fromkeys(labels))}). Keep the lines of "
            "one of those."
        )


def _find_id(layout: Layout, body: list[list[str]], used: list[int], options: Options) -> int | None:
    names = layout.names
    if options.id_column is not None:
        if options.id_column == "":
            return None
        if options.id_column not in names:
            raise InputError(f"It has no column {options.id_column!r}, which `id_column=` names. It has {some(names)}.")
        return names.index(options.id_column)
    while len(used) > 1 and (_numbers_the_rows(names, body, used[0], used[1]) or _is_a_constant(names, body, used[0])):
        used = used[1:]
    _refuse_stacked(names, body, used)
    first = used[0]
    rest = used[1:]
    cells = [cell_at(row, first) for row in body]
    if not names[first] or words.means(words.ANY_ID, names[first]):
        return first
    if len(set(cells)) < len(cells) or is_numeric(body, first):  # then they are no plain names
        in_sheet = (c for c in used[:_FIRST_COLUMNS] if options.listed.names([cell_at(row, c) for row in body]))
        if (listed := next(in_sheet, None)) is not None:
            return listed
    headed = (c for c in rest if words.means(words.ANY_ID, names[c]) or words.means(words.FEATURE_ID, names[c]))
    named = next((c for c in headed if is_numeric(body, c) is False), None)
    is_text = not is_numeric(body, first)
    is_category = words.means(words.TEXT_COLUMN, names[first]) or len(set(cells)) <= len(cells) / 2
    if named is not None and (not is_text or is_category):
        return named  # as after a chromosome and a position
    if is_text:
        return first
    if not all(cell.isdigit() or not looks_numeric(cell) for cell in cells):
        return None
    follows_a_constant = first > 0 and _is_a_constant(names, body, first - 1)
    if len(set(cells)) == len(cells) and follows_a_constant:
        return first
    if len(set(cells)) == len(cells) and not all(cell_at(row, c).isdigit() for row in body[:5] for c in rest[:20]):
        return first
    raise InputError(
        f"Its first column, {names[first]!r}, could hold ids or values. For ids pass "
        f'`id_column="{names[first]}"`; if the table has no ids, `id_column=""`.'
    )


def assign_roles(layout: Layout, body: list[list[str]], options: Options) -> None:
    names = layout.names
    declared = list(options.annotations or ())
    if unknown := [name for name in declared if name not in names]:
        raise InputError(f"It has no column {some(unknown)}, which `annotations=` names. It has {some(names)}.")
    used = [c for c, name in enumerate(names) if name or any(cell_at(row, c) for row in body)]
    layout.id_column = _find_id(layout, body, used, options)
    if layout.id_column is None:
        layout.notes.append("the rows have no names, and were numbered")
    for c, name in enumerate(names):
        if c == layout.id_column:
            continue
        numeric = is_numeric(body[:40], c)
        numeric = is_numeric(body, c) if numeric is None else numeric
        if not name and numeric and c > (layout.id_column or 0):
            first = next(row for row in body if cell_at(row, c))
            raise InputError(
                f"Column {c + 1} has values and no name, first in the row of {first[layout.id_column or 0]!r}: the "
                f"header has {counted(extent(names), 'cell')}. Name or clear the column, or give the right line as "
                "`header_row=`."
            )
        described = (options.annotations != [] and words.names_text(name)) and not any(
            is_fraction(cell_at(row, c)) for row in body
        )
        is_text = (
            not name or name == "Unnamed: 0" or name in declared or numeric is False or (described and len(used) > 2)
        )
        (layout.text_columns if is_text or c < layout.first_value else layout.value_columns).append(c)
    if not layout.value_columns:
        raise InputError("None of its columns holds expression values. Check that this is the right file.")
    if options.columns is not None and layout.has_header:
        _skip_unasked(layout, options.columns)


def _skip_unasked(layout: Layout, pattern: str) -> None:
    """A pattern that matches nothing is left to stage 5, which reports it."""
    columns = layout.value_columns
    labels = [spread(cell_at(row, c) for c in columns) for row in layout.label_rows]
    if asked := matching(pattern, [[layout.names[c] for c in columns], *labels]):
        if len({layout.names[columns[i]] for i in asked}) == 1:  # a merged cell above may name the sample
            layout.label_rows = [spread(row + [""] * (len(layout.names) - len(row))) for row in layout.label_rows]
        layout.value_columns = [columns[i] for i in asked]
        unasked = sorted(set(columns) - set(layout.value_columns))
        layout.skipped_columns = [c for c in unasked if not words.means(words.LONG_KEY, layout.names[c])]
        layout.text_columns += sorted(set(unasked) - set(layout.skipped_columns))
