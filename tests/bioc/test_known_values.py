"""The values that the README of the real test data gives."""

import gzip
import subprocess

import affy_files
import numpy as np
import pandas as pd
import pytest
from notices import warns
from numpy.testing import assert_allclose

import cshift_bio as cs


@pytest.mark.bioconductor
def test_the_papers_protocol_on_hgfocus(shared_data, rscript, tmp_path):
    arrays, definition = shared_data / "hgfocus", shared_data / "cdf/hgfocuscdf.rda"
    adata = cs.bioc.read_cel(arrays, cdf=definition)
    assert adata.shape == (12, 3271)
    assert adata.X.sum() == pytest.approx(299301.6778, abs=5e-5)
    with warns("cohorts", naming="2 groups"):  # the two ways in which the RNA was amplified
        diagnostics = cs.fit(adata).diagnostics
        distances = cs.compare(adata)["distance"][["observed", "rank", "quantile", "loess"]]
    assert diagnostics["bias_sd"] == pytest.approx(0.1922296, abs=5e-8)
    means = [diagnostics[f"mean_correlation_{when}"] for when in ("before", "after")]
    assert means == pytest.approx([0.125544, 0.001876], abs=5e-7)
    assert distances.tolist() == pytest.approx([0.117025, 0.084591, 0.083357, 0.093377], abs=5e-7)

    plain = (
        "load(commandArgs(TRUE)[1]); arrays <- ReadAffy(filenames = commandArgs(TRUE)[2], cdfname = 'hgfocuscdf');"
        "write.csv(format(exprs(mas5(arrays, normalize = FALSE)), digits = 17), 'out')"
    )
    command = [rscript, "-e", affy_files.LOAD_AFFY + plain, definition, arrays / "sample07.CEL.gz"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    signal = pd.read_csv(tmp_path / "out", index_col=0).iloc[:, 0]
    assert_allclose(adata.X[6], np.log2(signal[adata.var_names]), rtol=0, atol=1e-12)
    cs.io.add_samples(adata, arrays / "pdata.txt")
    assert adata.obs["IVT"].tolist() == ["Affy"] * 6 + ["NuGen"] * 6


@pytest.mark.bioconductor
def test_agrees_with_the_vendors_own_mas5(shared_data, rscript, tmp_path):
    folder = shared_data / "hgfocus-vendor"
    adata = cs.bioc.read_cel(folder, cdf=shared_data / "cdf/HG-Focus.CDF.gz", present=0, alpha1=0.05, alpha2=0.065)
    assert adata.shape == (2, 8793)
    (tmp_path / "x.CDF").write_bytes(gzip.decompress((shared_data / "cdf/HG-Focus.CDF.gz").read_bytes()))
    export = (
        "a <- commandArgs(TRUE); chp <- affxparser::readChp(a[1])$QuantificationEntries;"
        "write.csv(data.frame(name = affxparser::readCdfUnitNames(a[2]), chp[c('Signal', 'Detection')]), 'out')"
    )
    agreeing = []
    for i, name in enumerate(adata.obs_names):
        subprocess.run([rscript, "-e", export, folder / f"{name}.CHP", tmp_path / "x.CDF"], cwd=tmp_path, check=True)
        vendor = pd.read_csv(tmp_path / "out", index_col="name").loc[adata.var_names]
        ratio = vendor["Signal"] / 2 ** adata.X[i]
        assert (abs(ratio / ratio.median() - 1) < 0.0015).mean() >= 0.98
        agreeing.append(int((2 - vendor["Detection"] == adata.layers["calls"][i]).sum()))  # its 0 is Present
    assert agreeing == [8792, 8793]


@pytest.mark.bioconductor
def test_test3_in_both_cel_and_both_cdf_formats(shared_data, rscript):
    text = cs.bioc.read_cel(shared_data / "test3/text", cdf=shared_data / "cdf/Test3.xda.CDF", n_jobs=1)
    calvin = cs.bioc.read_cel(shared_data / "test3/calvin", cdf=shared_data / "cdf/Test3.CDF", n_jobs=1)
    assert (text.uns["mas5"]["n_probe_sets"], text.n_vars) == (345, 72)
    assert text.var_names.equals(calvin.var_names)
    assert_allclose(text.X, calvin.X, atol=1e-3)


def test_a_pm_only_array_is_refused(shared_data):
    with pytest.raises(cs.InputError, match=r"(?s)mismatch probes.*GSM3801054.*summary=.rma"):
        cs.bioc.read_cel(shared_data / "pm-only")
