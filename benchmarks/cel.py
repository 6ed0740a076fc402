"""The 12 HG-Focus arrays of CSHIFT_TEST_DATA, beside a plain affy script."""

import os
import subprocess
from pathlib import Path

from _timing import race, verdict

import cshift_bio as cs

PLAIN = """
suppressMessages(library(affy))
paths <- commandArgs(TRUE)
load(paths[2])
arrays <- ReadAffy(celfile.path = paths[1], cdfname = "hgfocuscdf")
signal <- exprs(mas5(arrays, normalize = FALSE))
kept <- log2(signal[rowSums(exprs(mas5calls(arrays)) != "P") == 0, ])
stopifnot(nrow(kept) == 3271)
"""

data = Path(os.environ["CSHIFT_TEST_DATA"])
arrays, definition = data / "hgfocus", data / "cdf" / "hgfocuscdf.rda"
command = ["Rscript", "-e", PLAIN.strip().replace("\n", ";"), arrays, definition]
times = race(
    {
        "cshift_bio": lambda: cs.bioc.read_cel(arrays, cdf=definition),
        "plain affy": lambda: subprocess.run(command, check=True, capture_output=True),
    },
    repeats=3,
)
verdict("time over that of plain affy", times["cshift_bio"] / times["plain affy"], at_most=0.75)
