import gzip
import io
import os
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor

import affy_files
import numpy as np
import oracles
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cshift_bio as cs
from cshift_bio.bioc import _files, _session

VALUES = affy_files.intensities(0)
FORMATS = [affy_files.text_cel, affy_files.binary_cel, affy_files.command_console_cel]
PLAIN_AFFY = """
Toy <- makecdfenv::make.cdf.env("Toy.CDF", verbose = FALSE);
arrays <- ReadAffy(celfile.path = "arrays"); calls <- mas5calls(arrays);
writeBin(c(exprs(mas5(arrays, normalize = FALSE)), exprs(mas5(arrays, sc = 200)), assayData(calls)$se.exprs,
           match(exprs(calls), c("A", "M", "P")) - 1), "out")
"""


@pytest.mark.bioconductor
def test_equals_plain_affy_in_every_format_and_under_any_name(toy, rscript, tmp_path):
    folder, cdf = toy
    subprocess.run(
        [rscript, "-e", affy_files.LOAD_AFFY + PLAIN_AFFY.replace("\n", " ")],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    signal, scaled, p_value, calls = np.fromfile(tmp_path / "out").reshape(4, 3, -1)

    odd = tmp_path / 'Zoë\'s "best" $(arrays) `x`'
    odd.mkdir()
    for i, (name, write) in enumerate(zip(["a é.cel", "b'.Cel.GZ", "c.CEL.gz"], FORMATS, strict=True)):
        content = write(affy_files.intensities(i, gain=1 + i))
        (odd / name).write_bytes(gzip.compress(content) if i else content)
    (odd / "dé f.cdf.gz").write_bytes(gzip.compress(cdf.read_bytes()))
    adata = cs.bioc.read_cel(odd, cdf=odd / "dé f.cdf.gz", present=0, n_jobs=2)
    assert list(adata.obs_names) == ["a é", "b'", "c"]
    assert list(adata.var_names) == affy_files.PROBE_SETS
    assert_allclose(adata.X, np.log2(signal), atol=1e-10)
    assert_allclose(adata.layers["detection_p"], p_value, atol=1e-12)
    assert_array_equal(adata.layers["calls"], calls)
    assert {"R", "affy", "rpy2"} <= set(adata.uns["mas5"]["versions"])

    with ThreadPoolExecutor(1) as thread:
        filtered = thread.submit(cs.bioc.read_cel, folder, cdf=cdf, target=200, n_jobs=1).result()
    kept = (calls == 2).all(axis=0)
    assert 50 < kept.sum() < 70
    assert_allclose(filtered.X, np.log2(scaled[:, kept]), atol=1e-10)
    filtered.write_h5ad(tmp_path / "saved.h5ad")
    assert "rpy2" not in sys.modules


def tar_of(path, members):
    with tarfile.open(path, "w") as tar:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))
    return path


@pytest.mark.bioconductor
def test_an_archive_and_an_installed_package_from_a_script_without_a_guard(toy, rscript, tmp_path):
    (tmp_path / "library").mkdir()
    subprocess.run([rscript, "-e", affy_files.BUILD_PACKAGE], cwd=tmp_path, check=True, capture_output=True)
    members = {f"GSM{i}_x.CEL.gz": gzip.compress(affy_files.binary_cel(VALUES)) for i in (1, 2)}
    tar_of(tmp_path / "GSE1_RAW.tar", members | {"GSM1_x.CHP.gz": b"other"})
    (tmp_path / "script.py").write_text("import cshift_bio as cs\nprint(*cs.bioc.read_cel('GSE1_RAW.tar').obs_names)")
    environment = os.environ | {"R_LIBS": os.pathsep.join([str(tmp_path / "library"), os.environ.get("R_LIBS", "")])}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("GSM1_x GSM2_x\n", "")


def test_an_archive_cannot_write_outside_its_scratch_folder(tmp_path):
    scratch = tmp_path / "deep" / "scratch"
    scratch.mkdir(parents=True)
    content = affy_files.binary_cel(VALUES)
    archive = tar_of(tmp_path / "x.tar", {"../up.CEL": content, f"{tmp_path}/absolute.CEL": content})
    arrays, _ = _files.stage_arrays(archive, scratch)
    assert [cel.sample for cel in arrays] == ["up", "absolute"]
    assert {path.parent for path in tmp_path.rglob("*.CEL")} == {scratch}
    with tarfile.open(archive, "a") as tar:
        link = tarfile.TarInfo("link.CEL")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "elsewhere")
        tar.addfile(link)
    with pytest.raises(cs.InputError, match=r"links.*link\.CEL"):
        cs.bioc.read_cel(archive)


def test_an_archive_cut_between_two_files_is_refused(tmp_path):
    archive = tar_of(tmp_path / "x.tar", dict.fromkeys(["a.CEL", "b.CEL"], affy_files.binary_cel(VALUES)))
    with tarfile.open(archive) as tar:
        second = tar.getmember("b.CEL").offset
    archive.write_bytes(archive.read_bytes()[:second])
    with pytest.raises(cs.InputError, match="truncated"):
        cs.bioc.read_cel(archive)


def test_every_file_at_fault_is_named(tmp_path):
    faults = {f"cut{i}.CEL": (write(VALUES)[:-900], "is truncated") for i, write in enumerate(FORMATS)} | {
        "zip.CEL.gz": (gzip.compress(affy_files.binary_cel(VALUES))[:-50], "is truncated"),
        "empty.CEL": (b"", "is empty"),
        "page.CEL": (b"<html>404</html>", "is not a CEL file"),
    }
    for name, (content, _) in faults.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "good.CEL").write_bytes(affy_files.text_cel(VALUES))
    with pytest.raises(cs.InputError, match="Download them again") as caught:
        cs.bioc.read_cel(tmp_path)
    assert all(f"{name} {fault}" in str(caught.value) for name, (_, fault) in faults.items())
    assert "good.CEL" not in str(caught.value)


@pytest.mark.parametrize("write", FORMATS)
@pytest.mark.slow
def test_damaged_headers_end_in_a_result_or_our_error(write, tmp_path):
    rng, whole, refused = np.random.default_rng(0), write(VALUES), 0
    for attempt in range(150):
        content = bytearray(whole if attempt % 3 else whole[: rng.integers(len(whole))])
        for at in rng.integers(min(len(content), 600), size=3):
            content[at] = rng.integers(256)
        (tmp_path / "a.CEL").write_bytes(content)
        (scratch := tmp_path / str(attempt)).mkdir()
        try:
            _files.stage_arrays(tmp_path / "a.CEL", scratch)
        except cs.InputError:
            refused += 1
    assert refused >= 50


@pytest.mark.parametrize(
    ("name", "chip", "message"),
    [
        ("other.CEL", "Other", r"(?s)different chip types.*a0\.CEL.*Other: .*other\.CEL"),
        ("gene.CEL", "HuGene-1_0-st-v1", r"(?s)PM-only.*gene\.CEL"),
        ("a0.cel.gz", "Toy", "share a name"),
    ],
)
def test_arrays_that_do_not_belong(toy, name, chip, message):
    (toy[0] / name).write_bytes(affy_files.binary_cel(VALUES, chip))
    with pytest.raises(cs.InputError, match=message):
        cs.bioc.read_cel(toy[0], cdf=toy[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (affy_files.cdf(side=50), "another chip"),
        (affy_files.cdf(chip="Twin"), "defines the chip Twin"),
        (affy_files.cdf(mismatches=False), "no mismatch probes"),
        (affy_files.cdf()[:-300], "truncated"),
        (b"C\0\0\0\1\0\0\0 and no more", "could not be read"),
        (b"gene,value\n", "not an R data file"),
    ],
    ids=["layout", "name", "pm-only", "truncated", "damaged", "table"],
)
@pytest.mark.bioconductor
def test_a_wrong_definition(toy, tmp_path, content, message):
    (tmp_path / "given.CDF").write_bytes(content)
    with pytest.raises(cs.InputError, match=rf"given\.CDF.*{message}"):
        cs.bioc.read_cel(toy[0], cdf=tmp_path / "given.CDF", n_jobs=1)


@pytest.mark.bioconductor
def test_a_missing_definition_is_not_downloaded(toy):
    with pytest.raises(cs.SetupError, match=r'cdf=.*BiocManager::install\("toycdf"\)'):
        cs.bioc.read_cel(toy[0], n_jobs=1)
    with pytest.raises(cs.InputError, match=r"No such file.*absent\.CDF"):
        cs.bioc.read_cel(toy[0], cdf="absent.CDF")


@pytest.mark.bioconductor
def test_an_array_that_affy_cannot_use_is_singled_out(toy):
    (toy[0] / "blank.CEL").write_bytes(affy_files.binary_cel(VALUES * np.nan))
    with pytest.raises(cs.InputError, match=r"blank\.CEL") as caught:
        cs.bioc.read_cel(toy[0], cdf=toy[1], n_jobs=1)
    assert "a0.CEL" not in str(caught.value)


@pytest.mark.bioconductor
def test_a_crash_of_r_is_an_error_and_the_next_call_works(rscript):
    with _session.RSession() as r:
        r.require()
        worker = psutil.Process(r._process.pid)
        worker.send_signal(11)
        with pytest.raises(cs.CShiftError, match="R ended"):
            r.require("limma")
        assert not worker.is_running()
        assert r.require("limma")["limma"]
        with pytest.raises(cs.SetupError, match="cannot load nosuchpackage"):
            r.require("nosuchpackage")


def test_no_r_and_a_wrong_r_home(toy, monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(cs.SetupError, match="unset R_HOME"):
        cs.bioc.read_cel(toy[0], cdf=toy[1])
    monkeypatch.delenv("R_HOME")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(cs.SetupError, match="R was not found"):
        cs.bioc.cyclic_loess(oracles.expression(4, 30))


@pytest.mark.bioconductor
def test_an_rpy2_that_cannot_load_gets_the_install_command(rscript, monkeypatch, tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ImportError('undefined symbol: R_getVar')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(cs.SetupError, match=r"R_getVar.*pip install --no-cache-dir '?rpy2"):
        cs.bioc.cyclic_loess(oracles.expression(4, 30))


@pytest.mark.parametrize(("span", "iterations", "method"), [(0.7, 3, "fast"), (0.4, 1, "pairs")])
@pytest.mark.bioconductor
def test_loess_equals_plain_limma(rscript, tmp_path, span, iterations, method):
    data = oracles.frame(5, 400)
    data.to_numpy().tofile(tmp_path / "x")
    code = (
        "f <- limma::normalizeCyclicLoess;"
        "if ('adaptive.span' %in% names(formals(f))) formals(f)$adaptive.span <- FALSE;"
        f"writeBin(c(f(matrix(readBin('x', 0, 2000), 400), span = {span}, iterations = {iterations}, "
        f"method = '{method}')), 'out')"
    )
    subprocess.run([rscript, "-e", code], cwd=tmp_path, check=True)
    result = cs.bioc.cyclic_loess(data, span=span, iterations=iterations, method=method)
    assert result.columns.equals(data.columns)
    assert_allclose(result.to_numpy().ravel(), np.fromfile(tmp_path / "out"), atol=1e-10)
