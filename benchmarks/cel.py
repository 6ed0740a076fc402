"""The 12 HG-Focus arrays of CSHIFT_TEST_DATA, and 96 copies of them, beside a plain affy script.

Times include the start of R, and from R that of Python. The R package must be installed. An argument sets the number
of repeats; plain affy takes minutes for each.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _timing import race, verdict

import cshift_bio as cs

PLAIN = """
suppressMessages(library(affy))
load(paths[2])
arrays <- ReadAffy(celfile.path = paths[1], cdfname = "hgfocuscdf")
signal <- log2(exprs(mas5(arrays, normalize = FALSE)))
calls <- exprs(mas5calls(arrays))
"""
FROM_R = """
arrays <- cshiftbio::cshift_read_cel(paths[1], paths[2], present = 0)
signal <- Biobase::exprs(arrays)
calls <- Biobase::assayDataElement(arrays, "calls")
"""
WRITE = 'writeBin(c(signal, match(calls, c("A", "M", "P")) - 1), paths[3])'
DATA = Path(os.environ["CSHIFT_TEST_DATA"])
DEFINITION = DATA / "cdf" / "hgfocuscdf.rda"


def measure(copies, scratch, targets, repeats):
    folder, found = scratch / str(copies), {}
    folder.mkdir()
    files = sorted((DATA / "hgfocus").glob("*.CEL.gz")) * copies
    for i, file in enumerate(files):
        (folder / f"a{i:02}.CEL.gz").symlink_to(file.resolve())

    def in_python():
        adata = cs.bioc.read_cel(folder, cdf=DEFINITION, present=0)
        found["Python"] = adata.X.ravel(), adata.layers["calls"].ravel()

    def in_r(name, code):
        script = f"paths <- commandArgs(TRUE){code}{WRITE}".replace("\n", ";")
        subprocess.run(["Rscript", "-e", script, folder, DEFINITION, scratch / "out"], check=True, capture_output=True)
        found[name] = np.fromfile(scratch / "out").reshape(2, -1)

    print(f"{len(files)} arrays")
    rivals = {"Python": in_python, "R": lambda: in_r("R", FROM_R), "plain affy": lambda: in_r("plain affy", PLAIN)}
    times = race(rivals, repeats)
    signal, calls = found.pop("plain affy")
    for name, (our_signal, our_calls) in found.items():
        gap = np.abs(our_signal - signal).max()
        print(f"  from {name}, the largest difference in log2 signal is {gap:.1e}")
        assert gap < 1e-12
        assert np.array_equal(our_calls, calls)
    for name, target in targets.items():
        verdict(f"times faster than plain affy, from {name}", times["plain affy"] / times[name], at_least=target)


with tempfile.TemporaryDirectory() as temporary:
    rounds = int(sys.argv[1]) if sys.argv[1:] else 3
    measure(1, Path(temporary), {"Python": 5}, rounds)
    measure(8, Path(temporary), {"Python": 10, "R": 5}, rounds)
