"""A Matrix Market file with its lists of genes and cells, as Cell Ranger, STARsolo and kb write and GEO renames."""

import inspect
import re
from collections import Counter
from pathlib import Path

import anndata
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..._text._blame import about_file
from ..._text._cells import split
from ..._text._stream import open_bytes, parse_text
from ..._utils import _memory
from ..._utils._errors import InputError, counted, some
from ..._utils._vocabulary import ANY_ID, means, short_names
from ._containers import genes_only, read_hdf5

FORMATS = ("Cell Ranger", "Matrix Market")
_MATRIX = re.compile(r"([^.].*)\.mtx(\.txt)?(\.(gz|bz2|xz))?", re.IGNORECASE)
_LIST = re.compile(r"([^.].*)\.(tsv|txt|csv)(\.(gz|bz2|xz))?", re.IGNORECASE)
_GENES = ("features", "genes")
_CELLS = ("barcodes", "cells")
_PREFIXES = ("barcodes prefix",)
_SYMBOLS = ("genes names",)


def is_matrix(path: Path) -> bool:
    return _MATRIX.fullmatch(path.name) is not None


def holds_cells(path: Path) -> bool:
    return is_matrix(path) or re.search(r"_bc_matri(x|ces_h5)\.h5$", path.name) is not None


def _stem(matrix: Path) -> str:
    return _MATRIX.sub(r"\1", matrix.name)


def _words(stem: str) -> Counter[str]:
    return Counter(re.findall(r"[^\W_]+", re.sub("(?i)(matrix|barcodes|features)", r" \1 ", stem).lower()))


def _list_beside(matrix: Path, kinds: tuple[str, ...]) -> Path | None:
    """The file whose name is a kind of list, and otherwise as much of the matrix's name as any."""
    own = _words(_stem(matrix))
    found = []
    for path in sorted(matrix.parent.iterdir()):
        if (name := _LIST.fullmatch(path.name)) and not is_matrix(path):
            theirs = _words(name[1])
            for rank, kind in enumerate(map(_words, kinds)):
                if kind <= theirs and theirs - kind <= own:
                    found.append((-(theirs - kind).total(), rank, path))
    return min(found)[2] if found else None


def matrices_in(files: list[Path]) -> list[Path]:
    """A folder's matrices. Of those for the same cells the plain one counts, and not STARsolo's with multimappers."""
    matrices = [path for path in files if is_matrix(path)]
    if len(matrices) < 2:
        return matrices
    by_cells: dict[Path, list[Path]] = {}
    for path in matrices:
        by_cells.setdefault(_list_beside(path, _CELLS) or path, []).append(path)
    chosen = []
    for rivals in by_cells.values():
        plain = [path for path in rivals if _stem(path).endswith(("matrix", "cells_x_genes"))] or rivals
        if len(plain) > 1:
            raise InputError(f"Several matrices count the same cells: {some(plain)}. Name the one to read.")
        chosen += plain
    return chosen


def _read_list(matrix: Path, kinds: tuple[str, ...], sizes: tuple[int, int]) -> list[list[str]]:
    """Read as text: scanpy's reader would turn the genes 'NA' and 'nan' into missing values."""
    if (path := _list_beside(matrix, kinds)) is None:
        prefix = _stem(matrix).removesuffix("matrix") if _stem(matrix).endswith("matrix") else f"{_stem(matrix)}."
        raise InputError(
            f"{prefix}{kinds[0]}.tsv is missing beside the matrix; it may also be a txt or csv file, or be called "
            f"{kinds[-1]}. Download all three files into one folder."
        )
    delimiter = "," if ".csv" in path.name else "\t"
    rows = parse_text(path, None, lambda lines: [split(line, delimiter) for line in lines if line[1].strip()])
    is_headed = len(rows) not in sizes and len(rows) - 1 in sizes and any(means(ANY_ID, cell) for cell in rows[0])
    return rows[is_headed:]


def read_matrix_market(path: Path) -> AnnData:
    from scipy import io as matrix_io  # slow to import

    with open_bytes(path) as stream:
        header = next((line for line in iter(lambda: stream.readline(1 << 16), b"") if line[:1] != b"%"), b"")
    n_rows, n_columns, n_values = (int(size) for size in header.split())
    sizes = n_rows, n_columns
    features = _read_list(path, _GENES, sizes)
    barcodes = _read_list(path, _CELLS, sizes)
    if sorted(sizes) != sorted((len(features), len(barcodes))):
        raise InputError(
            f"The matrix is {n_rows:,} x {n_columns:,}, beside {counted(len(features), 'feature')} and "
            f"{counted(len(barcodes), 'barcode')}. Download the three files again, from one run."
        )
    _memory.require(32 * n_values, "The matrix", "Convert it to h5ad, which is read in blocks.")
    options = {"spmatrix": False} if "spmatrix" in inspect.signature(matrix_io.mmread).parameters else {}
    with open_bytes(path) as stream:
        counts = matrix_io.mmread(stream, **options)
    cells_in_rows = "cells_x_" in path.name if n_rows == n_columns else n_rows == len(barcodes)
    symbols = _read_list(path, _SYMBOLS, sizes) if _list_beside(path, _SYMBOLS) else []  # kb's
    names = [row[:2][-1] for row in (symbols if len(symbols) == len(features) else features)]
    var = pd.DataFrame({"gene_ids": [row[0] for row in features]}, index=names)
    if all(len(row) > 2 for row in features):
        var["feature_types"] = [row[2] for row in features]
    obs = pd.DataFrame(index=[row[0] for row in barcodes])
    if _list_beside(path, _PREFIXES):
        obs = _with_samples(obs, [row[0] for row in _read_list(path, _PREFIXES, sizes)], path.parent.parent)
    adata = AnnData(sparse.csr_matrix(counts if cells_in_rows else counts.T), obs=obs, var=var)
    return genes_only(adata, FORMATS[0] if _stem(path).endswith("matrix") else FORMATS[1])


def _with_samples(obs: pd.DataFrame, prefixes: list[str], run: Path) -> pd.DataFrame:
    """With --batch-barcodes, kb gives each cell its sample's barcode, and names those in the folder above."""
    lists = [run / "matrix.sample.barcodes", run / "matrix.cells"]
    barcodes, names = (file.read_text(encoding="utf-8").splitlines() if file.is_file() else [] for file in lists)
    name_of = dict(zip(barcodes, names, strict=True)) if len(barcodes) == len(names) else {}
    samples = [name_of.get(prefix, prefix) for prefix in prefixes]
    cells = [f"{cell}_{sample}" for cell, sample in zip(obs.index, samples, strict=True)]
    return pd.DataFrame({"sample": pd.Categorical(samples)}, cells)


def join_matrices(paths: list[Path]) -> AnnData:
    """The cells of several samples, such as those of a GEO series, with the sample of each in `obs`."""
    if len({bool(re.search(r"(^|[^a-z])filtered", f"{path.parent.name} {path.name}")) for path in paths}) > 1:
        raise InputError(f"Some of {some(paths)} are filtered and some are not. Name those to read.")
    parts: list[AnnData] = []
    for path in paths:
        with about_file(path):
            parts.append(read_matrix_market(path) if is_matrix(path) else read_hdf5(path, backed=False))
            if not parts[-1].var["gene_ids"].equals(parts[0].var["gene_ids"]):
                raise InputError(f"Its genes differ from those of {paths[0]}. Read each alone, and use anndata.concat.")
    stems = [
        re.sub(r"[_.-]?((filtered|raw)_feature_bc_)?matrix(\.h5)?$", "", _stem(path)) or "matrix" for path in paths
    ]
    samples = short_names([str(path.absolute().with_name(stem)) for path, stem in zip(paths, stems, strict=True)])
    samples = [re.sub(r"(?<=.)[_.-]?Solo\.out$", "", name) for name in samples]
    with about_file(paths[0]):
        joined = anndata.concat(parts, label="sample", keys=samples, index_unique="_")
        joined.var = parts[0].var
        joined.uns = parts[0].uns
    joined.uns["cshift_input"]["notes"].append(f"joined the cells of {some(samples)}, as the annotation 'sample' says")
    return joined
