"""`cshift run` on real studies, start to finish: beside WGCNA, and as a check beside our last release."""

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
from _studies import FOLDER
from _timing import race, verdict

import cshift_bio as cs

LAST_RELEASE = "f470b09"
PROJECT = Path(__file__).parents[1]
DATA = FOLDER.resolve()
WGCNA = """
logs <- log2(as.matrix(read.delim(commandArgs(TRUE)[1], row.names = 1)))
logs <- t(logs[is.finite(rowSums(logs)), ])
logs <- logs - apply(sweep(logs, 2, colMeans(logs)), 1, median)
cor <- WGCNA::cor
found <- WGCNA::blockwiseModules(logs, power = 12, networkType = "signed", minModuleSize = 20, numericLabels = TRUE)
"""


def run(code, arguments, output, peaks):
    command = [sys.executable, "-m", "cshift_bio", "run", *arguments, "-o", output, "--overwrite"]
    environment = os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}  # as after installing
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment, cwd=code)
    _, status, usage = os.wait4(process.pid, 0)
    assert not status
    peaks[code] = usage.ru_maxrss * 1024 / 1e9


def wgcna(table):
    subprocess.run(["Rscript", "-", table], input=WGCNA, text=True, check=True, capture_output=True)


def write_blood_cells(folder):
    """4,770 real cells of 20,371 genes."""
    parts = [DATA / "studies/pbmc_facs.h5ad", DATA / "tables/pbmc_1k_v2_filtered_feature_bc_matrix.h5"]
    cells = anndata.concat([cs.io.read(path) for path in parts], join="outer", index_unique="-", label="study")
    cells = cells[:, np.asarray(cells.X.sum(axis=0)).ravel() > 0].copy()
    cells.write_h5ad(folder / "cells.h5ad", compression="gzip")


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    archive = subprocess.run(["git", "archive", LAST_RELEASE], check=True, capture_output=True, cwd=PROJECT).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "code", filter="data")
    write_blood_cells(scratch)
    lung = DATA / "cohorts/lung_tcga.tsv.gz"
    jobs = {
        "lung_tcga": ([lung, "--samples", DATA / "cohorts/lung_tcga.samples.tsv", "--whiten"], lung),
        "blood cells": ([scratch / "cells.h5ad"], None),
    }
    for job, (arguments, table) in jobs.items():
        print(job)
        peaks = {}
        flags = [*arguments, "--modules", "--gene-sets", DATA / "gene-sets/reactome_human.gmt"]
        rivals = {
            "now": partial(run, PROJECT, flags, scratch / "now", peaks),
            LAST_RELEASE: partial(run, scratch / "code", flags, scratch / "then", peaks),
        }
        times = race(rivals, repeats=int(os.environ.get("REPEATS", "3")))
        verdict(f"Times faster than {LAST_RELEASE}", times[LAST_RELEASE] / times["now"], at_least=2.5)
        verdict(f"GB, against {peaks[scratch / 'code']:.1f}", peaks[PROJECT], at_most=2)
        if table:
            (peer,) = race({"blockwiseModules": partial(wgcna, table)}, repeats=1).values()
            verdict("Times faster than blockwiseModules", peer / times["now"], at_least=10)
