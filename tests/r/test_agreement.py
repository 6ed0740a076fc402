"""R and Python give the same numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs

CLASSES = """
library(cshiftbio)
x <- matrix(readBin("x", "double", 17 * 700), 700)
whole <- matrix(as.integer(2^x + 0.25), 700)
invisible(loadNamespace("limma"))
for (kind in c("log", "counts")) {
    values <- if (kind == "log") x else whole
    inputs <- list(
        values, as.data.frame(values), Matrix::Matrix(values, sparse = TRUE), Biobase::ExpressionSet(values),
        SummarizedExperiment::SummarizedExperiment(list(values)),
        SingleCellExperiment::SingleCellExperiment(list(values)), new("EList", list(E = values))
    )
    results <- lapply(inputs, function(input) {
        fit <- suppressWarnings(cshift(input, scale = kind))
        c(cshift_correlation(fit), cshift_bias(fit), cshift_corrected(fit), cshift_edges(fit, fdr = 1e-4)$p_value)
    })
    writeBin(unlist(results, use.names = FALSE), kind)
}
writeBin(unlist(suppressWarnings(cshift_compare(x)), use.names = FALSE), "compare")
"""

ARRAYS = """
paths <- commandArgs(TRUE)
arrays <- cshiftbio::cshift_read_cel(paths[1], paths[2])
writeBin(c(Biobase::exprs(arrays), Biobase::assayData(arrays)$detection_p), "arrays")
writeLines(c(rownames(arrays), colnames(arrays)), "names")
"""


@pytest.mark.filterwarnings("ignore::cshift_bio.LeftOutWarning")
@pytest.mark.bioconductor
def test_every_input_class_on_real_data_with_integers_and_na(run_r, tmp_path):
    x = cs.datasets.kidney().X[:, :700].copy()
    x[3, 10] = x[16, 699] = np.nan
    x.tofile(tmp_path / "x")
    run_r(CLASSES)
    for scale, values in {"log": x, "counts": np.floor(2**x + 0.25)}.items():
        fit = cs.fit(values, scale=scale)
        parts = fit.correlation(), fit.bias, fit.corrected(), fit.edges(fdr=1e-4).p_value
        expected = np.concatenate([np.ravel(part) for part in parts])
        assert_allclose(np.fromfile(tmp_path / scale), np.tile(expected, 7), atol=1e-12, rtol=0)
    assert_allclose(np.fromfile(tmp_path / "compare"), cs.compare(x).to_numpy().T.ravel(), atol=1e-12, rtol=0)


@pytest.mark.bioconductor
def test_real_arrays(run_r, shared_data, tmp_path):
    paths = shared_data / "test3/calvin", shared_data / "cdf/Test3.CDF"
    run_r(ARRAYS, *paths)
    adata = cs.bioc.read_cel(paths[0], cdf=paths[1], n_jobs=1)
    assert_allclose(np.fromfile(tmp_path / "arrays"), np.ravel([adata.X, adata.layers["detection_p"]]), atol=1e-12)
    assert (tmp_path / "names").read_text().split() == [*adata.var_names, *adata.obs_names]
