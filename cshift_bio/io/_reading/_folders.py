"""Find the files of expression values in a folder, among the logs and manifests that come with them."""

import re
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path

from ..._text._blame import about_file
from ..._text._stream import parse_text
from ..._utils._errors import InputError, counted, some
from ..._utils._notices import notify
from ._archives import holds_arrays, is_archive, unpacked
from ._containers import is_zarr
from ._matrix_market import holds_cells, matrices_in

_DEEPEST = 3  # levels of folders below the one named
# What quantifiers call their results, best first. The other files beside one of these are not samples.
_RESULTS = [
    re.compile(rf"({name})(\.(gz|bz2|xz))?")
    for name in (
        r"quant\.sf",
        r"abundance\.tsv",
        r".*ReadsPerGene.*",
        r".*\.genes\.results",
        r".*\.isoforms\.results",
        r".*star_gene_counts\.tsv",
    )
]
# Where Cell Ranger, STARsolo and kb put the cells, best first. They count only if a matrix lies within.
_CELLS = [
    re.compile(name)
    for name in (
        r"outs|count|per_sample_outs|.*Solo\.out",
        r"(sample_)?filtered(_(feature|gene)_bc_matri(x|ces))?|counts_filtered",
        r"(sample_)?filtered_(feature|gene)_bc_matri(x|ces_h5)\.h5",
        r"Gene",
        r"GeneFull.*",
        r"raw(_(feature|gene)_bc_matri(x|ces))?|counts_unfiltered",
    )
]
# A user's own data come first, even beside such a folder.
_DATA = re.compile(
    r"(?i)(?!.*summary|(config|aggregation|feature_reference|barcodes)\.csv|raw_.*h5|transcripts\.txt).*\.([ct]sv|txt|h5|h5ad|xlsx|parquet|gct)(\.(gz|bz2|xz))?"
)
SHEET_NAME = re.compile(
    r"(?i)meta.?data|sample.?(sheet|info|annot|table)|samples\.|col.?data|pheno|design|targets|clinical"
)
_HTSEQ = re.compile(r".*htseq[._-]counts?(\.txt|\.tsv)?(\.(gz|bz2|xz))?")
_BY_PRODUCT = re.compile(
    r"(\.|~\$).*|(manifest|gdc_manifest.*|gdc_sample_sheet.*|annotations|filelist|md5sums?)\.(txt|tsv)|readme.*|"
    r".*\.(summary|json|log|md5|parcel|html|pdf|png|bam|bai)|thumbs\.db|desktop\.ini",
    re.IGNORECASE,
)
_NO_SAMPLE = re.compile(r"\..*|__MACOSX|logs?|multiqc.*|.*index", re.IGNORECASE)


def expand(path: Path, without: Path | None = None) -> list[Path]:
    """The files that a path stands for. `without` is the sample sheet, which may lie among them."""
    if not path.is_dir():
        return [path]
    if not (files := _search(path, without, _DEEPEST)):
        raise InputError(f"{path} holds no file of values. Name the files, or the folder they are in.")
    return files


def files_in(path: Path, scratch: ExitStack) -> list[Path]:
    """What a file, folder or archive holds. The copies from an archive last as long as `scratch`."""
    files = expand(path)
    with about_file(files[0]):
        is_packed = len(files) == 1 and is_archive(files[0]) and not holds_arrays(files[0])
    return expand(scratch.enter_context(unpacked(files[0]))) if is_packed else files


def _search(folder: Path, without: Path | None, depth: int) -> list[Path]:
    if is_zarr(folder):
        return [folder]
    children = sorted(folder.iterdir())
    files = [child for child in children if child.is_file() and not _BY_PRODUCT.fullmatch(child.name)]
    files = [file for file in files if not (without and file.samefile(without))]
    if found := matrices_in(files) or _results(files):
        return found
    if len(files) == 1 and SHEET_NAME.search(files[0].name) and depth == _DEEPEST:
        with suppress(InputError):
            found = _search(folder, files[0], depth) if without is None else []
            if len(found) > 1 or any(map(holds_cells, found)):
                return [*found, *files]
    has_own_data = files and all(_DATA.fullmatch(file.name) for file in files)
    if not has_own_data and (found := _cells_among(children, depth)):
        return found
    below = [child for child in children if depth and child.is_dir() and not _NO_SAMPLE.fullmatch(child.name)]
    if files:  # beside them, only what is known by name counts, and no deeper than a folder for each sample
        inside = {sub: _results(sorted(sub.glob("*"))) or _named(sorted(sub.glob("*")), _HTSEQ) for sub in below}
        if _named(files, _HTSEQ) or max(map(len, inside.values()), default=0) != 1:
            return files
    else:
        inside = {sub: _search(sub, without, depth - 1) for sub in below}
    return _one_from_each(folder, inside)


def _cells_among(children: list[Path], depth: int) -> list[Path]:
    if len(runs := [child for child in children if child.name.endswith("Solo.out") and child.is_dir()]) > 1:
        return _one_from_each(runs[0].parent, {run: _search(run, None, depth) for run in runs})
    for place in (child for pattern in _CELLS for child in children if pattern.fullmatch(child.name)):
        if place.suffix == ".h5":
            return [place]
        if place.is_dir() and any(chain(place.glob("*filtered*.h5"), place.rglob("*.mtx*"))):
            return _search(place, None, depth)
    return []


def _named(files: list[Path], pattern: re.Pattern[str]) -> list[Path]:
    return [file for file in files if pattern.fullmatch(file.name) and not _BY_PRODUCT.fullmatch(file.name)]


def _results(files: list[Path]) -> list[Path]:
    return next((found for pattern in _RESULTS if (found := _named(files, pattern))), [])


def _one_from_each(folder: Path, inside: dict[Path, list[Path]]) -> list[Path]:
    every = [file for files in inside.values() for file in files]
    if len(inside) < 2:
        return every
    found = _results(every) or _named(every, _HTSEQ) or [file for file in every if holds_cells(file)]
    if not found and (crowded := next((files for files in inside.values() if len(files) > 1), None)):
        raise InputError(
            f"{crowded[0].parent} holds several files ({some(file.name for file in crowded)}), so it is unclear which "
            f"has a sample's values. Name the files, with a pattern such as {folder / '*' / crowded[0].name}."
        )
    found = found or every
    taken = set(found)
    lacking = [sub.name for sub, files in inside.items() if taken.isdisjoint(files)] + _not_downloaded(folder)
    if found and lacking:
        notify(
            "folders_without_file",
            f"{folder} has no file like {found[0].name} for {counted(len(lacking), 'folder')} ({some(lacking)}). "
            "If those are samples, they are left out: make or download them again.",
        )
    return found


def _not_downloaded(folder: Path) -> list[str]:
    """The folders that the GDC's manifest lists, and that are not there."""
    listed = []
    for manifest in (*folder.glob("MANIFEST.txt"), *folder.glob("gdc_manifest*")):
        with about_file(manifest):
            rows = parse_text(manifest, None, lambda lines: [text.split("\t") for _, text in lines if text])
        listed += [row[0] for row in rows[1:] if rows[0][:2] == ["id", "filename"] and row[0] != "\\N"]
    present = {child.name for child in folder.iterdir()}
    return [name for name in dict.fromkeys(listed) if name not in present]
