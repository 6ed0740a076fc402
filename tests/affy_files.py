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
    'install.packages("toycdf", "library", repos = NULL)'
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


def _header(chip):
    dat = f"[0..65534]  toy:CLS=1 RWS=1 XIN=1 YIN=1 VE=17 2.0 01/01/26 00:00:00 \x14 \x14 {chip}.1sq" + " \x14" * 9
    corners = "".join(f"GridCorner{corner}=1 1\n" for corner in ("UL", "UR", "LR", "LL"))
    return (
        f"Cols={SIDE}\nRows={SIDE}\nTotalX={SIDE}\nTotalY={SIDE}\nOffsetX=0\nOffsetY=0\n{corners}Axis-invertX=0\n"
        f"AxisInvertY=0\nswapXY=0\nDatHeader={dat} 6\nAlgorithm=Percentile\nAlgorithmParameters=Percentile:75\n"
    )


def text_cel(values, chip="Toy"):
    cells = "".join(f"{x:3}\t{y:3}\t{values[y, x]:.1f}\t1.0\t 16\n" for y in range(SIDE) for x in range(SIDE))
    rest = "".join(f"\n[{name}]\nNumberCells=0\nCellHeader=X\tY\n" for name in ("MASKS", "OUTLIERS", "MODIFIED"))
    table = f"[INTENSITY]\nNumberCells={values.size}\nCellHeader=X\tY\tMEAN\tSTDV\tNPIXELS\n{cells}"
    return f"[CEL]\nVersion=3\n\n[HEADER]\n{_header(chip)}\n{table}{rest}".replace("\n", "\r\n").encode()


def binary_cel(values, chip="Toy"):
    strings = b"".join(struct.pack("<i", len(s)) + s.encode() for s in (_header(chip), "Percentile", "Percentile:75"))
    cells = b"".join(struct.pack("<ffh", value, 1, 16) for value in values.ravel())
    return struct.pack("<5i", 64, 4, SIDE, SIDE, values.size) + strings + struct.pack("<4i", 2, 0, 0, 0) + cells


def _string(data):
    return struct.pack(">i", len(data)) + data


def _wide(text):
    return struct.pack(">i", len(text)) + text.encode("utf-16-be")


def command_console_cel(values, chip="Toy"):
    parameters = [_wide("affymetrix-array-type") + _string(chip.encode("utf-16-be")) + _wide("text/plain")] + [
        _wide(f"affymetrix-cel-{name}") + _string(struct.pack(">i12x", SIDE)) + _wide("text/x-calvin-integer-32")
        for name in ("rows", "cols")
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
        ("Outlier", 2, np.empty(0, ">i2")),
        ("Mask", 2, np.empty(0, ">i2")),
    ):
        about = _wide(name) + struct.pack(">iI", 0, 1) + _wide(name)
        about += struct.pack(">BiI", code, column.itemsize, len(column))
        start = len(content) + 8 + len(about)
        content += struct.pack(">II", start, start + column.nbytes) + about + column.tobytes()
    return content


def cdf(chip="Toy", side=SIDE, mismatches=True):
    lines = [
        f"[CDF]\nVersion=GC3.0\n\n[Chip]\nName={chip}\nRows={side}\nCols={side}\nNumberOfUnits={N_SETS}\n"
        f"MaxUnit={N_SETS}\nNumQCUnits=0\nChipReference=\n"
    ]
    for unit, name in enumerate(PROBE_SETS, 1):
        per_pair = 2 if mismatches else 1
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
