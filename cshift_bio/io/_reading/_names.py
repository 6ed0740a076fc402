"""Make gene and sample names usable, and say what is wrong with them."""

import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from ..._study._own_columns import warn_of_replacing
from ..._utils._errors import counted, some
from ..._utils._notices import ignoring, notify
from ..._utils._vocabulary import DATE

_EXCEL_DAYS = range(36526, 50000)  # the years 2000 to 2036


def _distinct(table: pd.DataFrame, noun: str) -> pd.Index:
    names = table.index
    if (blank := names == "").any():
        notify(
            "blank_names",
            f"{counted(blank.sum(), noun)} had no name, and got 'unnamed'. Name them in the file, or remove them.",
        )
        names = names.where(~blank, "unnamed")
    if names.is_unique:
        return names
    twins = names[names.duplicated()]
    notify(
        "repeated_names",
        f"Found {counted(len(twins), f'repeated {noun} name')} ({some(twins.unique())}). They are kept "
        "apart with the endings -1, -2, and the column original_name has the names as they were.",
    )
    warn_of_replacing(table, {"original_name": table.index})
    table["original_name"] = table.index.to_numpy()
    with ignoring("Suffix used"):  # the warning above covers it
        return make_index_unique(pd.Index(names.astype(object)))


def _dates_among(names: pd.Index) -> list[str]:
    dates = [name for name in names if name[:1].isalnum() and DATE.fullmatch(name)]
    digits = [name for name in names if name.isascii() and name.isdigit()]
    if len(digits) < len(names) / 10:  # among symbols, such numbers were dates
        dates += [name for name in digits if len(name) == 5 and int(name) in _EXCEL_DAYS]
    return dates


def tidy_names(adata: AnnData) -> None:
    if dates := _dates_among(adata.var_names):
        notify(
            "dates_as_genes",
            f"Dates among the gene names ({len(dates):,}: {some(dates)}), as Excel makes of MARCH1 or SEPT2. "
            "They are kept as they are, since a date can stand for several genes. Export the ids again as text.",
        )
    for axis, noun in (("var", "gene"), ("obs", "sample")):
        table = getattr(adata, axis)
        if (names := _distinct(table, noun)) is not table.index:
            setattr(adata, f"{axis}_names", names)
