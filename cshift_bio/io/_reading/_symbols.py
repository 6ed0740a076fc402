"""Join gene symbols from the user's own table."""

import re

import pandas as pd
from anndata import AnnData

from ..._study._data import require_anndata
from ..._study._gene_ids import as_id, plain_id
from ..._study._own_columns import warn_of_replacing
from ..._text._blame import about_file
from ..._text._rows import as_frame, rows_of
from ..._utils import _shared_text as shared
from ..._utils._docstrings import described
from ..._utils._errors import InputError, counted, some
from ..._utils._missing import MISSING
from ..._utils._notices import notify
from ..._utils._paths import as_paths
from ..._utils._types import FilePath

_SYMBOL = (re.compile(r"(?i)symbol"), re.compile(r"(?i)gene.?name"))
_FEW = 0.5


@described(shared.COMMON)
def add_symbols(adata: AnnData, path: FilePath, *, encoding: str | None = None) -> None:
    """Add the genes' symbols to `adata.var` from a table, such as BioMart's export or a GEO platform table.

    Parameters
    ----------
    adata
        The AnnData to annotate, in place.
    path
        A table with a gene on each row. The ids are taken from whichever column matches `var_names` best, with or
        without a version. The symbols are taken from the column whose header has "symbol" or "gene name", or else from
        the other of two columns.
    encoding

    Returns
    -------
    None. It sets `var["symbol"]`, which is empty for a gene that the table lacks. Several symbols for one id are joined
    by " /// ".

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.rcm(n_genes=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "symbols.csv")
    ...     _ = path.write_text("id,symbol\\ngene2,VIM\\ngene1,ACTB\\n")
    ...     cs.io.add_symbols(adata, path)
    >>> adata.var["symbol"].tolist()
    ['ACTB', 'VIM']
    """
    require_anndata(adata, writing=True)
    file, *more = as_paths(path)
    if more or file.is_dir():
        raise InputError("Symbols are read from one file. Name one table.")
    ids = pd.Index([plain_id(as_id(name)) for name in adata.var_names])
    with about_file(file):
        table = as_frame(rows_of(file, encoding))
        keys = table.map(plain_id)
        found = {at: int(ids.isin(keys[at]).sum()) for at in table}
        if not any(found.values()):
            raise InputError(f"No column has ids like {some(adata.var_names, 3)}. Give ids and symbols.")
        id_column = max(found, key=found.__getitem__)
        symbols = table[_symbol_column(table.iloc[0].drop(id_column))]
        named = symbols[~symbols.isin(MISSING) & keys[id_column].isin(ids)]
        if named.nunique() ** 2 < max(keys[id_column][named.index].nunique(), 1):  # so few are categories
            raise InputError('It has no symbols for these genes. Add a column of them, headed "symbol".')
    joined = named.groupby(keys[id_column]).agg(lambda each: " /// ".join(dict.fromkeys(each)))
    if found[id_column] < _FEW * adata.n_vars:
        notify(
            "few_symbols",
            f"{file.name} has only {found[id_column]:,} of {counted(adata.n_vars, 'gene')}. Check its species.",
        )
    symbol = joined.reindex(ids).fillna("").to_numpy(dtype=object)
    warn_of_replacing(adata.var, {"symbol": symbol})
    adata.var["symbol"] = symbol


def _symbol_column(header: pd.Series) -> int:
    named = next(filter(None, ([at for at in header.index if like.search(header[at])] for like in _SYMBOL)), [])
    candidates = named or list(header.index)
    if len(candidates) != 1:
        raise InputError(
            f"It is unclear which column has the symbols ({some(header[candidates])}). Keep two columns, or head only "
            'one "symbol".'
        )
    return int(candidates[0])
