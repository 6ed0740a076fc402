"""Chips that are not square, probe sets without mismatches, and masked cells."""

import struct
import subprocess
from pathlib import Path

import affy_files
import numpy as np
import pytest
from notices import warns
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs
from cshift_bio.bioc._headers import BadCelError, inspect

FORMATS = [affy_files.text_cel, affy_files.binary_cel, affy_files.command_console_cel]
# The definition of `affy_files.cdf`, as a list. It is made without makecdfenv, which misreads one that is not square.
SETS = """
pm <- c(outer(1:columns, seq(0, rows - 2, 2) * columns, "+")); pm <- split(pm, (seq_along(pm) - 1) %/% 10);
sets <- setNames(lapply(pm, function(i) cbind(pm = i, mm = i + columns)), sprintf("set%02d_at", seq_along(pm) - 1));
write <- function(signal, arrays) writeBin(c(log2(exprs(signal)), assayData(mas5calls(arrays))$se.exprs), "out");
summarise <- function(x) expresso(x, FALSE, normalize = FALSE, pmcorrect.method = "mas", summary.method = "mas");
"""


@pytest.fixture
def plain_affy(rscript, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(shape, code):
        script = f"{affy_files.LOAD_AFFY} rows <- {shape[0]}; columns <- {shape[1]}; {SETS} {code}"
        Path("plain.R").write_text(script)
        subprocess.run([rscript, "plain.R"], check=True, capture_output=True)
        return np.fromfile("out").reshape(2, -1)

    return run


def scan(rows, columns):
    """The background rises to the right, and less so downward."""
    rng = np.random.default_rng(0)
    values = rng.normal(100, 8, (rows, columns)) + 3 * np.arange(columns) + np.arange(rows)[:, None]
    values[::2] += rng.uniform(0, 300, (rows // 2, columns))
    return np.round(values * 2) / 2


def without_background(values):
    """Affymetrix's rule, for a chip that is full of probes and divides evenly into zones."""
    height, width = np.array(values.shape) // 4
    y, x = np.indices(values.shape)
    sums = np.zeros((3, *values.shape))
    for top, left in np.mgrid[:4, :4].reshape(2, -1).T * [height, width]:
        dimmest = np.sort(values[top : top + height, left : left + width], axis=None)[: height * width // 50]
        weight = 1 / ((y - top - (height - 1) / 2) ** 2 + (x - left - (width - 1) / 2) ** 2 + 100)
        sums += np.multiply.outer([1, dimmest.mean(), dimmest.std(ddof=1)], weight)
    return np.maximum(values - sums[1] / sums[0], sums[2] / sums[0] / 2)


@pytest.mark.bioconductor
def test_our_background_equals_affys_where_that_works(plain_affy):
    Path("a.CEL").write_bytes(affy_files.binary_cel(scan(50, 50)))
    ours, theirs = plain_affy(
        (50, 50),
        f"source('{Path(cs.bioc.__file__).parent}/R/background.R'); sets <- sets[-(3:4)]; Toy <- list2env(sets);"
        "a <- ReadAffy(); zones <- zones_of(list(sets = sets, n_rows = rows, n_columns = columns));"
        "writeBin(c(subtract_by_zone(exprs(a), zones), exprs(bg.correct.mas(a))), 'out')",
    )
    assert_allclose(ours, theirs, rtol=1e-10, equal_nan=False)


@pytest.mark.parametrize("shape", [(40, 48), (48, 40)])
@pytest.mark.bioconductor
def test_a_chip_that_is_not_square_in_every_format(plain_affy, shape):
    values = scan(*shape)
    contents = [write(values) for write in FORMATS]
    contents.append(contents[1][:8] + struct.pack("<2i", *shape[::-1]) + contents[1][16:])  # columns first
    for i, content in enumerate(contents):
        Path(f"a{i}.CEL").write_bytes(content)
    Path("Toy.CDF").write_bytes(affy_files.cdf(side=shape[1], rows=shape[0]))
    without_background(values).tofile("corrected")
    signal, p_value = plain_affy(
        shape,
        "Toy <- list2env(sets); a <- b <- ReadAffy(filenames = 'a1.CEL');"
        "exprs(b)[] <- readBin('corrected', 0, rows * columns); write(summarise(b), a)",
    )
    adata = cs.bioc.read_cel(".", cdf="Toy.CDF", present=0, n_jobs=1)
    assert_allclose(adata.X, [signal] * 4, atol=1e-10, equal_nan=False)
    assert_allclose(adata.layers["detection_p"], [p_value] * 4, atol=1e-12)
    Path("Toy.CDF").write_bytes(affy_files.cdf(side=shape[0], rows=shape[1]))
    with pytest.raises(cs.InputError, match="another chip"):
        cs.bioc.read_cel(".", cdf="Toy.CDF")


@pytest.mark.bioconductor
def test_probe_sets_without_mismatches_are_left_out(plain_affy):
    Path("a.CEL").write_bytes(affy_files.binary_cel(scan(44, 44)))
    Path("Toy.CDF").write_bytes(affy_files.cdf(side=44, rows=44, unpaired=["set05_at", "set60_at"]))
    signal, p_value = plain_affy(
        (44, 44),
        "Toy <- makecdfenv::make.cdf.env('Toy.CDF'); a <- ReadAffy(); signal <- mas5(a, normalize = FALSE);"
        "rm(set05_at, set60_at, envir = Toy); write(signal[ls(Toy), ], a)",
    )
    with warns("bioconductor", naming=["2 of 96", "set05_at, set60_at"]):
        adata = cs.bioc.read_cel("a.CEL", cdf="Toy.CDF", present=0)
    assert_allclose(adata.X[0], signal, atol=1e-10, equal_nan=False)
    assert_allclose(adata.layers["detection_p"][0], p_value, atol=1e-12)


@pytest.mark.bioconductor
def test_signals_equal_affys_for_every_size_of_probe_set_and_kind_of_mismatch(plain_affy):
    """Sets of 1 to 20 pairs, whose mismatches are dimmer than their matches, equal to them, or brighter."""
    values = scan(60, 60)
    values[21:40:2] = values[20:40:2]
    values[41::2] += np.random.default_rng(1).integers(0, 400, (10, 60))
    Path("a.CEL").write_bytes(affy_files.binary_cel(values))
    signal, p_value = plain_affy(
        (60, 60),
        "pm <- split(unlist(pm, use.names = FALSE), rep(1:200, rep(1:20, 10))[1:1800]);"
        "Toy <- list2env(setNames(lapply(pm, function(i) cbind(pm = i, mm = i + columns)), paste0('s', names(pm))));"
        "save(Toy, file = 'Toy.rda'); a <- ReadAffy(); write(mas5(a, normalize = FALSE), a)",
    )
    adata = cs.bioc.read_cel("a.CEL", cdf="Toy.rda", present=0)
    assert_allclose(adata.X[0], signal, rtol=0, atol=1e-12, equal_nan=False)
    assert_array_equal(adata.layers["detection_p"][0], p_value)


@pytest.mark.bioconductor
def test_values_keep_their_names_where_the_locale_and_ascii_sort_them_differently(plain_affy, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    Path("a.CEL").write_bytes(affy_files.binary_cel(scan(60, 60)))
    signal, p_value = plain_affy(
        (60, 60),
        "Toy <- list2env(setNames(sets, paste0(c('a', 'B', '_'), names(sets)))); writeLines(ls(Toy), 'names');"
        "save(Toy, file = 'Toy.rda'); a <- ReadAffy(); write(mas5(a, normalize = FALSE), a)",
    )
    adata = cs.bioc.read_cel("a.CEL", cdf="Toy.rda", present=0)
    assert list(adata.var_names) == Path("names").read_text().split()
    assert_allclose(adata.X[0], signal, rtol=0, atol=1e-12, equal_nan=False)
    assert_array_equal(adata.layers["detection_p"][0], p_value)


@pytest.mark.bioconductor
def test_masked_cells_warn_or_are_left_out(plain_affy):
    """The first probe set loses six pairs, the second one through its mismatch, the third nine and the fourth all."""
    clean, cells = scan(52, 52), [affy_files.cells_of(i, 52) for i in range(4)]
    masked = [*cells[0][:6], (cells[1][0][0], 1), *cells[2][:9], *cells[3]]
    specked = clean.copy()
    specked[*np.transpose(masked)[::-1]] = 40000
    for i, write in enumerate(FORMATS):
        Path(f"a{i}.CEL").write_bytes(write(specked, masked=masked))
    Path("a1_clean.CEL").write_bytes(affy_files.binary_cel(clean))
    Path("Toy.CDF").write_bytes(affy_files.cdf(side=52, rows=52))
    signal, p_value = plain_affy(
        (52, 52),
        "sets[1:3] <- Map(function(s, i) s[-i, , drop = FALSE], sets[1:3], list(1:6, 1, 1:9));"
        "Toy <- list2env(sets[c(1:3, 5:135)]);"
        "a <- ReadAffy(filenames = 'a1_clean.CEL'); write(mas5(a, normalize = FALSE), a)",
    )
    with warns("masked_cells", naming=["3 arrays", "a0.CEL: 26", '`masked="drop"`']):
        kept = cs.bioc.read_cel(".", cdf="Toy.CDF", present=0, n_jobs=1)
    dropped = cs.bioc.read_cel(".", cdf="Toy.CDF", present=0, n_jobs=1, masked="drop")
    assert kept.X[0, 0] > 15
    assert_array_equal(dropped["a1_clean"].X, kept["a1_clean"].X)
    rest, lost = (dropped[["a0", "a1", "a2"], (dropped.var_names == "set03_at") == flag] for flag in (False, True))
    assert_allclose(rest.X, [signal] * 3, atol=1e-10, equal_nan=False)
    assert_allclose(rest.layers["detection_p"], [p_value] * 3, atol=1e-12)
    assert np.isnan(lost.X).all()
    assert not lost.layers["calls"].any()
    with pytest.raises(cs.InputError, match="`masked=` does not take"):
        cs.bioc.read_cel(".", masked=True)


@pytest.mark.parametrize("write", FORMATS)
def test_masks_are_placed_by_column_and_row(write):
    assert inspect(write(scan(4, 6), masked=[(5, 1), (0, 3)])).masked.tolist() == [11, 18]
    with pytest.raises(BadCelError, match="masked cells"):
        inspect(write(scan(4, 6), masked=[(1, 5)]))


@pytest.mark.bioconductor
def test_a_blank_array_is_an_error_and_not_nan(toy):
    (toy[0] / "blank.CEL").write_bytes(affy_files.binary_cel(np.full((40, 40), 50.0)))
    with pytest.raises(cs.InputError, match=r"blank\.CEL: MAS5 gives no signal"):
        cs.bioc.read_cel(toy[0], cdf=toy[1], n_jobs=1)
