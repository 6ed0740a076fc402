"""Write small CEL and CDF files of a made-up chip, in each of Affymetrix's formats.

Run as a script, it writes the example files of the R package into a folder.
"""

import gzip
import struct
import sys
from pathlib import Path

import numpy as np

SIDE, PAIRS = 40, 10
N_SETS = SIDE * SIDE // (2 * PAIRS)
PROBE_SETS = [f"set{i:02d}_at" for i in range(N_SETS)]

# Loads affy for a plain R script, without its habit of downloading a definition that it cannot find.
LOAD_AFFY = (
    'suppressMessages(library(affy)); settings <- getOption("BioC");'
    'settings$affy$probesloc <- Filter(function(p) p$what != "bioC", settings$affy$probesloc);'
    "options(BioC = settings);"
)
BUILD_PACKAGE = (
    'suppressMessages(library(makecdfenv)); make.cdf.package("Toy.CDF", species = "none", verbose = FALSE);'
    'install.packages("toycdf", "library", repos = NULL, INSTALL_opts = "--no-test-load")'
)


def cells_of(probe_set, side=SIDE):
    """(x, y) of each perfect match. Its mismatch is one row below."""
    return [(pair % side, 2 * (pair // side)) for pair in range(probe_set * PAIRS, (probe_set + 1) * PAIRS)]


def intensities(seed, gain=1.0):
    """By row. Every fourth probe set is not expressed."""
    rng, levels = np.random.default_rng(seed), 2 ** np.random.default_rng(0).uniform(8, 12, N_SETS)
    values = rng.normal(100, 8, (SIDE, SIDE))
    for probe_set in range(N_SETS):
        level = levels[probe_set] * 2 ** rng.normal(0, 0.3) * (probe_set % 4 > 0)
        for x, y in cells_of(probe_set):
            values[y : y + 2, x] += level * rng.uniform(0.6, 1.4) * np.array([1, 0.2])
    return np.round(values * gain * 2) / 2  # exact in text and in float32


def _header(chip, rows, columns):
    dat = f"[0..65534]  toy:CLS=1 RWS=1 XIN=1 YIN=1 VE=17 2.0 01/01/26 00:00:00 \x14 \x14 {chip}.1sq" + " \x14" * 9
    corners = "".join(f"GridCorner{corner}=1 1\n" for corner in ("UL", "UR", "LR", "LL"))
    return (
        f"Cols={columns}\nRows={rows}\nTotalX={columns}\nTotalY={rows}\nOffsetX=0\nOffsetY=0\n{corners}"
        f"Axis-invertX=0\nAxisInvertY=0\nswapXY=0\nDatHeader={dat} 6\n"
        "Algorithm=Percentile\nAlgorithmParameters=Percentile:75\n"
    )


def text_cel(values, chip="Toy", masked=()):
    cells = "".join(f"{x:3}\t{y:3}\t{value:.1f}\t1.0\t 16\n" for (y, x), value in np.ndenumerate(values))
    rest = "".join(
        f"\n[{name}]\nNumberCells={len(places)}\nCellHeader=X\tY\n" + "".join(f"{x}\t{y}\n" for x, y in places)
        for name, places in (("MASKS", masked), ("OUTLIERS", ()), ("MODIFIED", ()))
    )
    table = f"[INTENSITY]\nNumberCells={values.size}\nCellHeader=X\tY\tMEAN\tSTDV\tNPIXELS\n{cells}"
    header = _header(chip, *values.shape)
    return f"[CEL]\nVersion=3\n\n[HEADER]\n{header}\n{table}{rest}".replace("\n", "\r\n").encode()


def binary_cel(values, chip="Toy", masked=()):
    texts = (_header(chip, *values.shape), "Percentile", "Percentile:75")
    head = struct.pack("<5i", 64, 4, *values.shape, values.size)
    head += b"".join(struct.pack("<i", len(text)) + text.encode() for text in texts)
    cells = b"".join(struct.pack("<ffh", value, 1, 16) for value in values.ravel())
    return head + struct.pack("<4i", 2, 0, len(masked), 0) + cells + np.array(masked, "<i2").tobytes()


def _string(data):
    return struct.pack(">i", len(data)) + data


def _wide(text):
    return struct.pack(">i", len(text)) + text.encode("utf-16-be")


def command_console_cel(values, chip="Toy", masked=()):
    parameters = [_wide("affymetrix-array-type") + _string(chip.encode("utf-16-be")) + _wide("text/plain")] + [
        _wide(f"affymetrix-cel-{name}") + _string(struct.pack(">i12x", size)) + _wide("text/x-calvin-integer-32")
        for name, size in zip(("rows", "cols"), values.shape, strict=True)
    ]
    parameters += [
        _wide(f"affymetrix-algorithm-param-Grid{corner}{axis}") + _string(bytes(16)) + _wide("text/x-calvin-float")
        for corner in ("UL", "UR", "LR", "LL")
        for axis in "XY"
    ] + [
        _wide(f"affymetrix-{name}") + _string("toy".encode("utf-16-be")) + _wide("text/plain")
        for name in ("dat-header", "algorithm-name", "scan-date")
    ]
    header = _string(b"affymetrix-calvin-intensity") + _string(b"id") + _wide("") + _wide("en-US")
    header += struct.pack(">i", len(parameters)) + b"".join(parameters) + struct.pack(">i", 0)
    content = struct.pack(">BBiI", 59, 1, 1, 10 + len(header)) + header
    content += struct.pack(">IIi", 0, len(content) + 12 + len(_wide("Default")), 5) + _wide("Default")
    flat = values.ravel()
    for name, code, column in (
        ("Intensity", 6, flat.astype(">f4")),
        ("StdDev", 6, np.ones_like(flat, ">f4")),
        ("Pixel", 2, np.full_like(flat, 16, ">i2")),
        ("Outlier", 2, np.empty((0, 2), ">i2")),
        ("Mask", 2, np.array(masked, ">i2").reshape(-1, 2)),
    ):
        titles = [name] if column.ndim == 1 else ["X", "Y"]
        about = _wide(name) + struct.pack(">iI", 0, len(titles))
        about += b"".join(_wide(title) + struct.pack(">Bi", code, column.itemsize) for title in titles)
        about += struct.pack(">I", len(column))
        start = len(content) + 8 + len(about)
        content += struct.pack(">II", start, start + column.nbytes) + about + column.tobytes()
    return content


def cdf(chip="Toy", side=SIDE, mismatches=True, rows=None, unpaired=()):
    """With `rows`, the chip is `side` wide and filled with probe sets."""
    names = PROBE_SETS if rows is None else [f"set{i:02d}_at" for i in range(side * rows // (2 * PAIRS))]
    lines = [
        f"[CDF]\nVersion=GC3.0\n\n[Chip]\nName={chip}\nRows={rows or side}\nCols={side}\nNumberOfUnits={len(names)}\n"
        f"MaxUnit={len(names)}\nNumQCUnits=0\nChipReference=\n"
    ]
    for unit, name in enumerate(names, 1):
        per_pair = 2 if mismatches and name not in unpaired else 1
        size = f"NumAtoms={PAIRS}\nNumCells={PAIRS * per_pair}"
        lines.append(
            f"[Unit{unit}]\nName=NONE\nDirection=1\n{size}\nUnitNumber={unit}\nUnitType=3\nNumberBlocks=1\n\n"
            f"[Unit{unit}_Block1]\nName={name}\nBlockNumber=1\n{size}\nStartPosition=0\nStopPosition={PAIRS - 1}\n"
            "CellHeader=X\tY\tPROBE\tFEAT\tQUAL\tEXPOS\tPOS\tCBASE\tPBASE\tTBASE\tATOM\tINDEX\tCODONIND\tCODON\t"
            "REGIONTYPE\tREGION"
        )
        for atom, (x, y) in enumerate(cells_of(unit - 1, side)):
            target, complement = ("TA", "GC", "AT", "CG")[atom % 4]
            for below, base in enumerate((complement, target)[:per_pair]):
                lines.append(
                    f"Cell{per_pair * atom + below + 1}={x}\t{y + below}\tN\tcontrol\t{name}\t{atom}\t13\t"
                    f"{target}\t{base}\t{target}\t{atom}\t{(y + below) * side + x}\t-1\t-1\t99\t"
                )
        lines.append("")
    return "\n".join(lines).encode() + b"\n"


if __name__ == "__main__":
    files = {"Toy.CDF": cdf(), "toy1.CEL": binary_cel(intensities(1)), "toy2.CEL": binary_cel(intensities(2, 2))}
    for name, content in files.items():
        (Path(sys.argv[1]) / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
