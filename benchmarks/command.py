"""`cshift run` on real studies, start to finish: beside WGCNA, and beside our earlier releases."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from _studies import FOLDER
from _timing import expression, race, verdict

import cshift_bio as cs

FIRST_RELEASE = "3c84fae"
LAST_RELEASE = "1235ca4"
PROJECT = Path(__file__).parents[1]
DATA = FOLDER.resolve()
REPEATS = int(os.environ.get("REPEATS", "3"))
# WGCNA gets the genes that need no imputation, as logarithms less each sample's median deviation.
WGCNA = """
table <- read.delim(commandArgs(TRUE)[1], row.names = 1)
logs <- as.matrix(table[vapply(table, is.numeric, NA)])
if (max(logs, na.rm = TRUE) > 100) logs <- log2(logs)
logs <- t(logs[!is.infinite(rowSums(logs, na.rm = TRUE)), ])
logs <- logs - apply(sweep(logs, 2, colMeans(logs, na.rm = TRUE)), 1, median, na.rm = TRUE)
cor <- WGCNA::cor
found <- WGCNA::blockwiseModules(logs, power = 12, networkType = "signed", minModuleSize = 20, numericLabels = TRUE)
"""
TOY_REPORT = """
import sys, time, cshift_bio as cs
fit = cs.fit(cs.datasets.cascade(n_genes=200))
for _ in range(2):
    start = time.perf_counter()
    cs.report(fit, sys.argv[1], overwrite=True)
    print(f"{time.perf_counter() - start:.2f} s", end=" ")
"""


def unpacked(release, scratch):
    """Return the folder that holds a release's code."""
    archive = subprocess.run(["git", "archive", release], check=True, capture_output=True, cwd=PROJECT).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / release, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", scratch / release / "cshift_bio"], check=True)
    return scratch / release


def as_installed(code):
    return {"env": os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}, "cwd": code}


def run(code, arguments, output, peaks):
    command = [sys.executable, "-m", "cshift_bio", "run", *arguments, "-o", output, "--overwrite"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **as_installed(code))
    _, status, usage = os.wait4(process.pid, 0)
    assert not status
    peaks[code] = usage.ru_maxrss * 1024 / 1e9


def wgcna(table):
    subprocess.run(["Rscript", "-", table], input=WGCNA, text=True, check=True, capture_output=True)


def beside(release, arguments, scratch, *, at_least):
    """Race the command against a release's, and return our seconds."""
    peaks = {}
    rivals = {
        "now": partial(run, PROJECT, arguments, scratch / "now", peaks),
        release.name: partial(run, release, arguments, scratch / "then", peaks),
    }
    times = race(rivals, REPEATS)
    verdict(f"Times faster than {release.name}", times[release.name] / times["now"], at_least=at_least)
    now, then = (sum(file.stat().st_size for file in (scratch / name).iterdir()) / 1e6 for name in ("now", "then"))
    print(
        f"  Peak memory {peaks[PROJECT]:.2f} GB against {peaks[release]:.2f}; the folder {now:.1f} MB against "
        f"{then:.1f}"
    )
    return times["now"]


def blood_cells(folder):
    """Write 4,770 real cells of 20,371 genes, and return the file."""
    parts = [DATA / "studies/pbmc_facs.h5ad", DATA / "tables/pbmc_1k_v2_filtered_feature_bc_matrix.h5"]
    cells = anndata.concat([cs.io.read(path) for path in parts], join="outer", index_unique="-", label="study")
    cells = cells[:, np.asarray(cells.X.sum(axis=0)).ravel() > 0].copy()
    cells.write_h5ad(folder / "cells.h5ad", compression="gzip")
    return folder / "cells.h5ad"


def simulated(n_samples, folder):
    """Write a table of 8,000 genes, and return the file."""
    table = pd.DataFrame(expression(n_samples, 8000).T).add_prefix("s").rename(index="g{}".format)
    table.to_csv(folder / f"{n_samples}.tsv", sep="\t", float_format="%.4f")
    return folder / f"{n_samples}.tsv"


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    first, last = (unpacked(release, scratch) for release in (FIRST_RELEASE, LAST_RELEASE))
    for study, flags, at_least in (
        ("cohorts/mouse_liver_female", [], 3),
        ("studies/tb_blood", ["--gene-sets", "go"], 1.3),
        ("cohorts/lung_tcga", [], 1.3),
    ):
        print(study, "--auto --modules", *flags)
        table = DATA / f"{study}.tsv.gz"
        arguments = [table, "--samples", DATA / f"{study}.samples.tsv", "--auto", "--modules", *flags]
        seconds = beside(last, arguments, scratch, at_least=at_least)
        (peer,) = race({"blockwiseModules": partial(wgcna, table)}, repeats=1).values()
        verdict("Times faster than blockwiseModules", peer / seconds, at_least=10)

    print("blood cells --auto --modules")
    beside(last, [blood_cells(scratch), "--auto", "--modules"], scratch, at_least=1)

    for flags, at_least in (([], 1.5), (["--top", "3000000"], 2.5)):
        print("pickrell", *flags)
        beside(first, [DATA / "studies/pickrell.tsv.gz", *flags], scratch, at_least=at_least)

    print("Ten times the samples, --auto --modules")
    sizes = {
        f"{n} x 8,000": partial(run, PROJECT, [simulated(n, scratch), "--auto", "--modules"], scratch / "now", {})
        for n in (200, 2000)
    }
    few, many = race(sizes, repeats=1).values()
    verdict("Times as long", many / few, at_most=11)

    print("The report of a fit of 200 genes: the first, which imports matplotlib, and the second")
    for code in (PROJECT, last):
        command = [sys.executable, "-c", TOY_REPORT, scratch / "toy.html"]
        print(
            " ",
            "now" if code == PROJECT else code.name,
            subprocess.check_output(command, text=True, **as_installed(code)),
        )
