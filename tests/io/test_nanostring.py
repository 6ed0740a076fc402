"""NanoString's controls are no genes, and its housekeeping genes are marked and offered."""

import gzip

import anndata
import numpy as np
import pandas as pd
import pytest

import cshift_bio as cs
from cshift_bio.cli._main import main

SAMPLES = [f"biopsy{at}" for at in range(12)]
GENES = [f"Qx{at}" for at in range(60)]
HOUSEKEEPING = [f"Hk{at}" for at in range(12)]
CONTROLS = [f"POS_{letter}({128 / 4**at:g})" for at, letter in enumerate("ABCDEF")]
CONTROLS += [f"NEG_{letter}(0)" for letter in "ABCDEFGH"]


@pytest.fixture(scope="module")
def probes():
    rng = np.random.default_rng(0)
    classes = ["Endogenous"] * 60 + ["Housekeeping"] * 12 + ["Positive"] * 6 + ["Negative"] * 8
    logs = rng.normal(9, 1.5, (86, 1)) + rng.normal(0, 0.3, (86, 12)) + rng.normal(0, 0.5, 12)
    table = pd.DataFrame({"CodeClass": classes, "Name": GENES + HOUSEKEEPING + CONTROLS, "Accession": "ZZ_1.1"})
    return table.join(pd.DataFrame(np.ceil(2**logs).astype(int), columns=SAMPLES))


def rcc(probes, sample):
    counts = probes[["CodeClass", "Name", "Accession", sample]].rename(columns={sample: "Count"})
    return (
        f"<Header>\nFileVersion,1.7\nSoftwareVersion,4.0.0.3\n</Header>\n\n<Sample_Attributes>\nID,{sample}\nOwner,\n"
        "</Sample_Attributes>\n\n<Lane_Attributes>\nID,1\nFovCount,280\n</Lane_Attributes>\n\n"
        f"<Code_Summary>\n{counts.to_csv(index=False)}</Code_Summary>\n\n<Messages>\n</Messages>\n"
    ).replace("\n", "\r\n")


def write(probes, layout, folder):
    if layout == "rcc":
        for sample in SAMPLES:
            (folder / f"{sample}.RCC.gz").write_bytes(gzip.compress(rcc(probes, sample).encode()))
        return folder
    if layout == "nsolver":
        probes = probes.rename(columns={"CodeClass": "Class Name", "Name": "Probe Name"})
        probes = probes[["Probe Name", "Accession", "Class Name", *SAMPLES]].replace("Endogenous", "Endogenous1")
    probes.to_csv(folder / "panel.csv", index=False)
    return folder / "panel.csv"


@pytest.mark.parametrize("layout", ["rcc", "merged", "nsolver"])
def test_controls_are_set_aside_and_housekeeping_genes_marked(probes, layout, tmp_path):
    adata = cs.io.read(write(probes, layout, tmp_path))[SAMPLES].copy()
    counts = probes.set_index("Name")[SAMPLES].T
    np.testing.assert_array_equal(adata.X, counts[GENES + HOUSEKEEPING])
    assert list(adata.var_names[adata.var["housekeeping"]]) == HOUSEKEEPING
    adata.write_h5ad(tmp_path / "panel.h5ad")
    controls = anndata.read_h5ad(tmp_path / "panel.h5ad").obsm["controls"]
    np.testing.assert_array_equal(controls[CONTROLS], counts[CONTROLS])


def test_controls_are_known_by_their_names_where_the_classes_are_gone(probes, tmp_path):
    probes[["Name", *SAMPLES]].to_csv(tmp_path / "panel.csv", index=False)
    adata = cs.io.read(tmp_path / "panel.csv")
    assert list(adata.var_names) == GENES + HOUSEKEEPING
    assert "housekeeping" not in adata.var


def test_another_column_of_classes_is_left_alone(probes, tmp_path):
    lipids = probes[:72].assign(CodeClass=["Positive", "Negative"] * 36).rename(columns={"CodeClass": "Class"})
    lipids.to_csv(tmp_path / "lipids.csv", index=False)
    assert cs.io.read(tmp_path / "lipids.csv").n_vars == 72


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text[: text.index("Hk3")], "ends before its counts"),
        (lambda text: text.replace("Endogenous,", "Endogenous1s,"), "PlexSet"),
    ],
)
def test_an_rcc_file_that_cannot_be_read_whole_is_refused(probes, tmp_path, edit, cause):
    write(probes, "rcc", tmp_path)
    (tmp_path / "biopsy5.RCC.gz").write_bytes(gzip.compress(edit(rcc(probes, "biopsy5")).encode()))
    with pytest.raises(cs.InputError, match=f"biopsy5.*{cause}"):
        cs.io.read(tmp_path)


def by_housekeeping(probes):
    logs = np.log2(probes.set_index("Name")[SAMPLES].T)
    return logs[GENES + HOUSEKEEPING].sub(logs[HOUSEKEEPING].mean(axis=1), axis=0).cov()


def test_the_housekeeping_genes_are_offered_and_serve(probes, tmp_path, capsys):
    path = write(probes, "merged", tmp_path)
    adata = cs.io.read(path)
    assert '`reference="housekeeping"`' in cs.fit(adata, scale="counts").summary()
    assert any('`reference="housekeeping"`' in hint for hint in cs.suggest(adata).hints)
    fit = cs.fit(adata, scale="counts", reference="housekeeping")
    np.testing.assert_allclose(fit.covariance(), by_housekeeping(probes), atol=1e-12)
    assert main(["run", str(path), "-o", str(tmp_path / "out")]) == 0
    assert "--reference housekeeping" in capsys.readouterr().out


def test_a_table_that_came_through_no_reader_gets_the_same(probes):
    table = probes.set_index("Name")
    adata = anndata.AnnData(table[SAMPLES].T.astype(float), var=table[["CodeClass"]])
    with cs.silence("genes_left_out", "few_genes"):
        fit = cs.fit(adata, scale="counts", reference="housekeeping")
        by_spikes = cs.fit(adata, scale="counts", reference=CONTROLS[:6])
    assert fit.left_out.to_dict() == dict.fromkeys(CONTROLS, "control probes")
    np.testing.assert_allclose(fit.covariance(), by_housekeeping(probes), atol=1e-12)
    spikes = np.log2(table.loc[CONTROLS[:6], SAMPLES]).mean()
    np.testing.assert_allclose(by_spikes.bias, spikes - spikes.mean(), atol=1e-12)
    assert list(by_spikes.genes) == GENES + HOUSEKEEPING
