"""Find, check and stage CEL files and their chip definition, all before R starts."""

import gzip
import re
import shutil
import struct
import tarfile
import zlib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any, Literal, get_args

import numpy as np

from .._utils._arguments import check_choice
from .._utils._errors import InputError, counted, some
from .._utils._notices import notify
from .._utils._paths import as_paths
from .._utils._progress import track
from ._headers import BadCelError, Header, Scan, inspect, is_cel, size_in

_SUFFIX = re.compile(r"\.cel(\.gz)?$", re.IGNORECASE)
_ARCHIVE = re.compile(r"\.(tar|tar\.gz|tgz)$", re.IGNORECASE)
_NO_MISMATCH = re.compile(r"clariom|-st(-|$)|^[hmr]ta-|primeview|u219|_pm$|^mirna", re.IGNORECASE)
_MOST_BYTES = 1 << 30  # the largest real CEL and CDF files are a tenth of this
_PIECE_BYTES = 1 << 24
_CDF_HEAD_BYTES = 1000
_CHECKED_AT_ONCE = 4  # unzipping takes most of the time, and threads can share it
_BINARY_CDF = b"\x43\0\0\0"

Masked = Literal["keep", "drop"]
Summary = Literal["mas5", "rma"]


@dataclass(frozen=True)
class Cel:
    shown: str
    """Its path as the user knows it."""
    staged: Path
    """A plain name in the scratch folder, which R can open in any locale."""

    @property
    def file(self) -> str:
        return Path(self.shown).name

    @property
    def sample(self) -> str:
        return _SUFFIX.sub("", self.file)


def _named_cel(name: str) -> bool:
    return bool(_SUFFIX.search(name)) and not PurePosixPath(name).name.startswith(".")


def holds_cel(path: Path) -> bool:
    """Whether a path is CEL input rather than a table."""
    if path.is_dir():
        return any(_named_cel(child.name) for child in path.iterdir())
    if _SUFFIX.search(path.name) or _ARCHIVE.search(path.name):
        return True
    try:
        return is_cel(_content(path, 8))
    except BadCelError:
        return False


def _content(path: Path, size: int | None = None) -> bytes:
    """A file's bytes, unzipped if need be."""
    try:
        with path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            stream = gzip.GzipFile(fileobj=file) if zipped else file
            if size:
                return stream.read(size)
            # In pieces, because one read reserves all the memory that it might need.
            pieces = iter(partial(stream.read, _PIECE_BYTES), b"")
            content = b"".join(islice(pieces, _MOST_BYTES // _PIECE_BYTES + 1))
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise BadCelError("is truncated or damaged") from None
    except OSError as error:
        raise BadCelError(f"cannot be read ({error.strerror})") from None
    if len(content) > _MOST_BYTES:
        raise BadCelError("is larger than 1 GiB, which no real one is")
    return content


def _link(source: Path, staged: Path) -> None:
    try:
        staged.symlink_to(source.resolve())
    except OSError:
        shutil.copyfile(source, staged)


def _unpack(archive: Path, scratch: Path, found: list[Cel]) -> None:
    """Copy out the regular CEL files. Their names in the archive never become paths."""
    try:
        with tarfile.open(archive) as tar:
            members = [member for member in tar if _named_cel(member.name)]
            if odd := [m.name for m in members if not m.isfile() or m.size > _MOST_BYTES]:
                raise InputError(
                    f"{archive} holds links or oversized files in place of arrays: {some(odd, len(odd))}. "
                    "Pack the CEL files themselves."
                )
            for member in sorted(members, key=lambda member: member.name):
                found.append(Cel(f"{archive}/{member.name}", scratch / f"{len(found)}.CEL"))
                with found[-1].staged.open("wb") as file:
                    shutil.copyfileobj(tar.extractfile(member), file)  # type: ignore[arg-type]
            # tarfile takes an archive that was cut between two members for a whole one.
            tar.fileobj.seek(tar.offset)
            if tar.fileobj.read(512) != bytes(512):
                raise tarfile.ReadError("no end marker")
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{archive} is truncated or is not a tar archive. Download it again.") from None


def _stage_details(cel: Cel, scan: Scan, masked: Masked) -> None:
    """Beside the array, write what `summarise_arrays` cannot get from affyio, which confuses rows and columns."""
    if masked == "drop" and len(scan.masked):
        (scan.masked + 1.0).tofile(f"{cel.staged}.masked")
    if scan.header.n_rows != scan.header.n_columns:
        try:
            values = scan.intensities().astype(np.float64)
        except ValueError:
            values = np.empty(0)
        if len(values) != scan.header.n_rows * scan.header.n_columns or not (np.isfinite(values) & (values >= 0)).all():
            raise BadCelError("has missing or damaged intensities")
        values.tofile(f"{cel.staged}.values")


def _check(cel: Cel, masked: Masked) -> tuple[Header, int] | str:
    """An array's chip and its number of masked cells, or what is wrong with it."""
    try:
        scan = inspect(_content(cel.staged))
        _stage_details(cel, scan, masked)
    except BadCelError as fault:
        return f"{cel.shown} {fault}"
    return scan.header, len(scan.masked)


def stage_arrays(
    paths: Any, scratch: Path, masked: Masked = "keep", summary: Summary = "mas5"
) -> tuple[list[Cel], Header]:
    """The arrays in files, folders and tar archives. They must be whole, and of one chip that suits `summary`."""
    check_choice("masked", masked, get_args(Masked))
    if summary == "rma" and masked == "drop":
        raise InputError(
            '`masked="drop"` cannot be used with `summary="rma"`, which needs every probe in every array. Leave it '
            "out: the median polish resists a few faulty cells."
        )
    found: list[Cel] = []
    for path in as_paths(paths):
        before = len(found)
        if path.is_file() and _ARCHIVE.search(path.name):
            _unpack(path, scratch, found)
        else:
            for file in sorted(c for c in path.iterdir() if _named_cel(c.name)) if path.is_dir() else [path]:
                found.append(Cel(str(file), scratch / f"{len(found)}.CEL"))
                _link(file, found[-1].staged)
        if len(found) == before:
            raise InputError(f"{path} holds no CEL file. Name the files or their folder; unpack an archive of tables.")

    faults: list[str] = []
    with_masks: list[str] = []
    by_chip: dict[Header, list[str]] = defaultdict(list)
    by_sample: dict[str, list[str]] = defaultdict(list)
    threads = ThreadPoolExecutor(_CHECKED_AT_ONCE)
    try:
        checked = list(track(threads.map(partial(_check, masked=masked), found), "checking arrays", len(found)))
    finally:
        threads.shutdown(cancel_futures=True)
    for cel, outcome in zip(found, checked, strict=True):
        by_sample[cel.sample].append(cel.shown)
        if isinstance(outcome, str):
            faults.append(outcome)
            continue
        header, n_masked = outcome
        by_chip[header].append(cel.shown)
        if n_masked:
            with_masks.append(f"{cel.file}: {n_masked:,}")
    if faults:
        raise InputError(_listing("Some files cannot be used:", faults, "Download them again, or leave them out."))
    unfit = [f"{name} ({h.chip})" for h, names in by_chip.items() if _NO_MISMATCH.search(h.chip) for name in names]
    if unfit and summary == "mas5":
        remedy = 'Summarise them with `summary="rma"`.'
        raise InputError(_listing("MAS5 needs mismatch probes, and these arrays are PM-only:", unfit, remedy))
    if len(by_chip) > 1:
        chips = [f"{header.chip}: {', '.join(names)}" for header, names in by_chip.items()]
        raise InputError(_listing("The arrays are of different chip types:", chips, "Read each type on its own."))
    if twins := [" and ".join(names) for names in by_sample.values() if len(names) > 1]:
        raise InputError(_listing("Some arrays share a name:", twins, "Rename them, or give each only once."))
    if with_masks and masked == "keep":
        advice = 'Leave them out with `masked="drop"`.' if summary == "mas5" else "Leave out an array that has many."
        notify(
            "masked_cells",
            f"Cells are masked as faulty in {counted(len(with_masks), 'array')} ({some(with_masks)}). They are used "
            f"all the same, as affy uses them. {advice}",
        )
    return found, next(iter(by_chip))


def _listing(cause: str, lines: list[str], remedy: str) -> str:
    return "\n".join([cause, *(f"  {line}" for line in lines), remedy])


def _squared(content: bytes, header: Header) -> bytes:
    """makecdfenv misreads the text CDF of a chip that is not square, so it is told of a square that holds the chip."""
    side = max(header.n_rows, header.n_columns)
    return re.sub(rb"(?m)^(Rows|Cols)=\d+", rb"\1=%d" % side, content, count=2)


def _check_size(path: Path, size: tuple[int, int], header: Header) -> None:
    if size != (header.n_rows, header.n_columns):
        raise InputError(
            f"{path} is the definition of another chip: it does not have the {header.n_rows} rows and "
            f"{header.n_columns} columns of {header.chip}. Give that chip's definition as `cdf=`."
        )


def stage_definition(cdf: Any, header: Header, scratch: Path, summary: Summary = "mas5") -> dict[str, Any]:
    """The arguments of the R function `prepare_definition`."""
    if not (cdf is None or isinstance(cdf, str | PathLike)):
        raise InputError(f"`cdf=` takes the name of an R package or of a file, not {cdf!r}.")
    common = {**header._asdict(), "saved": str(scratch / "definition.rds"), "summary": summary}
    if cdf is None or (isinstance(cdf, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9]*", cdf) and not Path(cdf).is_file()):
        return {
            "kind": "package",
            "path": cdf,
            "shown": cdf or "The installed package",
            "aliases": [],
            **common,
        }
    (path,) = as_paths(cdf)
    try:
        content = _content(path)
    except BadCelError as fault:
        raise InputError(f"The chip definition {path} {fault}. Check `cdf=`, or download it again.") from None
    aliases = [path.name.encode("ascii", "ignore").decode()]
    if content.startswith(b"[CDF]"):
        aliases += [name.decode("latin-1") for name in re.findall(rb"\[Chip\]\s+Name=(\S+)", content[:_CDF_HEAD_BYTES])]
        declared = re.search(rb"NumberOfUnits=(\d+)", content)
        last_unit = content[content.rfind(b"NumCells=") :]
        whole = declared and len(re.findall(rb"\[Unit\d+\]", content)) >= int(declared[1])
        if not (whole and content.endswith(b"\n") and b"\nCell%s=" % last_unit[9:].split()[0] in last_unit):
            raise InputError(f"The chip definition {path} is truncated. Download it again.")
        # Without mismatch probes, the cells of a definition do not show the chip's width.
        if header.n_rows != header.n_columns or summary == "rma":
            _check_size(path, size_in(content[:_CDF_HEAD_BYTES]), header)
        if header.n_rows != header.n_columns:
            content = _squared(content, header)
            common["squared"] = True
    elif content.startswith(_BINARY_CDF) and summary == "rma":
        n_columns, n_rows = struct.unpack("<2H", content[8:12].ljust(4, b"\0"))
        _check_size(path, (n_rows, n_columns), header)
    kind = "cdf" if content.startswith((b"[CDF]", _BINARY_CDF)) else "rda"
    staged = scratch / f"definition.{kind}"
    staged.write_bytes(content)  # unzipped, because makecdfenv cannot do that itself
    return {"kind": kind, "path": str(staged), "shown": str(path), "aliases": aliases, **common}
