"""RMA without normalisation, beside affy::rma."""

import struct
import subprocess
from pathlib import Path

import affy_files
import numpy as np
import pytest
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs
from cshift_bio.bioc._cel import polish_blocks

FORMATS = [affy_files.text_cel, affy_files.binary_cel, affy_files.command_console_cel]
GENE_ST = "HuGene-1_0-st-v1"


@pytest.fixture
def plain_rma(rscript, tmp_path, monkeypatch):
    """Takes R code that defines `chip`, and the arrays."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ORACLE", str(Path(__file__).parents[2] / "r_wrapper/tests/testthat/helper-rma.R"))

    def run(code, *files):
        code += (
            "; a <- ReadAffy(filenames = commandArgs(TRUE), cdfname = 'chip');"
            "source(Sys.getenv('ORACLE')); writeBin(c(plain_rma(a)), 'out')"
        )
        subprocess.run([rscript, "-e", affy_files.LOAD_AFFY + code, *files], check=True, capture_output=True)
        return np.fromfile("out").reshape(len(files), -1)

    return run


@pytest.mark.bioconductor
def test_a_chip_without_mismatches_in_every_format(plain_rma, recwarn):
    for i, write in enumerate(FORMATS):
        Path(f"a{i}.CEL").write_bytes(write(affy_files.intensities(i, gain=2**i), GENE_ST))
    Path("st.CDF").write_bytes(affy_files.cdf(GENE_ST, mismatches=False))
    expected = plain_rma(
        "chip <- makecdfenv::make.cdf.env('st.CDF'); hugene10sthsentrezgcdf <- chip;"
        "save(hugene10sthsentrezgcdf, file = 'brainarray.rda')",
        *sorted(Path().glob("*.CEL")),
    )
    every = cs.bioc.read_cel(".", cdf="st.CDF", summary="rma", present=0, n_jobs=2)
    assert list(every.var_names) == affy_files.PROBE_SETS
    assert_allclose(every.X, expected, rtol=0, atol=1e-12)
    assert_allclose(np.diff(every.X.mean(axis=1)), 1, atol=0.2)  # the bias stays

    bright = expected.argsort().argsort() >= affy_files.N_SETS / 2
    assert_array_equal(every.layers["calls"], 2 * bright)
    kept = cs.bioc.read_cel(".", cdf="brainarray.rda", summary="rma", n_jobs=1)
    assert_array_equal(kept.X, every.X[:, bright.all(axis=0)])
    assert (list(kept.uns), kept.uns["rma"]["params"]) == (["rma"], {"present": 1})
    assert "detection_p" not in kept.layers
    assert not [said for said in recwarn if said.category is cs.CShiftWarning]
    kept.write_h5ad("saved.h5ad")


@pytest.mark.bioconductor
def test_one_array_that_is_not_square_with_masks_and_some_mismatches(plain_rma):
    values = np.vstack([affy_files.intensities(0), affy_files.intensities(1)[:8]])
    Path("a.CEL").write_bytes(affy_files.binary_cel(values, masked=[(0, 0)]))
    Path("Toy.CDF").write_bytes(affy_files.cdf(rows=48, unpaired=["set05_at"]))
    expected = plain_rma(
        "pm <- matrix(outer(1:40, seq(0, 46, 2) * 40, '+'), 10);"
        "chip <- list2env(setNames(lapply(1:96, function(i) cbind(pm = pm[, i], mm = NA)), sprintf('s%02d', 1:96)))",
        "a.CEL",
    )
    with warns("masked_cells", naming="Leave out an array"):
        adata = cs.bioc.read_cel("a.CEL", cdf="Toy.CDF", summary="rma", present=0)
    assert_allclose(adata.X, expected, rtol=0, atol=1e-12)


@pytest.mark.bioconductor
def test_real_arrays(shared_data, plain_rma):
    files, definition = sorted((shared_data / "hgfocus").glob("*.gz"))[4:8], shared_data / "cdf/hgfocuscdf.rda"
    expected = plain_rma(f"load('{definition}'); chip <- hgfocuscdf", *files)
    adata = cs.bioc.read_cel(files, cdf=definition, summary="rma", present=0)
    assert_allclose(adata.X, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"summary": "gcrma"}, "`summary=` does not take"),
        ({"target": 100}, "`target=` cannot be used"),
        ({"alpha1": 0.05, "alpha2": 0.065}, "`alpha1=`, `alpha2=` cannot be used"),
        ({"masked": "drop"}, '`masked="drop"` cannot be used'),
    ],
)
def test_options_of_mas5_are_refused(toy, options, message):
    with pytest.raises(cs.InputError, match=message):
        cs.bioc.read_cel(toy[0], cdf=toy[1], **{"summary": "rma", **options})


@pytest.mark.parametrize(
    "content",
    [affy_files.cdf(side=20, rows=20, mismatches=False), struct.pack("<2i2H", 67, 1, 20, 20)],
    ids=["text", "binary"],
)
def test_the_definition_of_a_smaller_chip_is_refused(toy, content):
    toy[1].write_bytes(content)
    with pytest.raises(cs.InputError, match="another chip"):
        cs.bioc.read_cel(toy[0], cdf=toy[1], summary="rma")


@pytest.mark.bioconductor
def test_a_missing_definition_names_where_to_get_one(toy):
    with pytest.raises(cs.SetupError, match=r"cdf=.*toycdf.*Brainarray"):
        cs.bioc.read_cel(toy[0], summary="rma", n_jobs=1)


@pytest.mark.bioconductor
def test_blank_and_damaged_arrays_are_singled_out(toy):
    for name, value in {"blank": 50.0, "damaged": np.nan}.items():
        (toy[0] / f"{name}.CEL").write_bytes(affy_files.binary_cel(np.full((40, 40), value)))
    with pytest.raises(cs.InputError, match=r"(?s)blank\.CEL: RMA finds no.*damaged\.CEL") as caught:
        cs.bioc.read_cel(toy[0], cdf=toy[1], summary="rma", n_jobs=1)
    assert "a0.CEL" not in str(caught.value)


def test_many_arrays_are_polished_in_small_blocks():
    sizes = np.full(30_000, 25.0)
    blocks = polish_blocks(sizes, 1000)
    assert_array_equal(np.concatenate([np.arange(30_000)[block] for block in blocks]), np.arange(30_000))
    assert max(sizes[block].sum() for block in blocks) * 1000 < 5e6
