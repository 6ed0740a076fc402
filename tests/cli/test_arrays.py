"""`--summary rma`, for chips without mismatch probes."""

from pathlib import Path

import affy_files
import anndata
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cshift_bio as cs


@pytest.mark.bioconductor
def test_rma_summarises_all_arrays_and_filters_each_group(cshift, rscript):
    Path("cels").mkdir()
    Path("Toy.CDF").write_bytes(affy_files.cdf(mismatches=False))
    for i in range(8):
        Path(f"cels/a{i}.CEL").write_bytes(affy_files.binary_cel(affy_files.intensities(i, gain=1 + i / 3)))
    Path("sheet.csv").write_text("file,tissue\n" + "".join(f"a{i}.CEL,{'xy'[i // 4]}\n" for i in range(8)))
    run = ("run", "cels", "--cdf", "Toy.CDF", "--n-jobs", 1, "-o", "out")
    assert "--summary rma" in cshift(*run, status=1)
    printed = cshift(*run, "--summary", "rma", "--samples", "sheet.csv", "--group-by", "tissue", "--present", 0.75)
    assert "by RMA" in printed
    assert "in the brighter half in 75% of the arrays" in printed

    group = cs.bioc.read_cel("cels", cdf="Toy.CDF", summary="rma", present=0, n_jobs=1).X[4:]
    kept = (group >= np.median(group, axis=1, keepdims=True)).sum(axis=0) >= 3
    assert_array_equal(anndata.read_h5ad(next(Path("out/y").glob("*.h5ad"))).X, group[:, kept])
    page = Path("out/y/report.html").read_text()
    assert "without its quantile normalisation" in page
    assert "median in at least 75% of the 4 arrays" in page
    assert "preprocessCore" in page
    assert "MAS5" not in page + printed


def test_a_table_takes_no_summary(cshift):
    assert "--summary cannot be used" in cshift("run", "data.csv", "--summary", "rma", "-o", "out", status=1)
