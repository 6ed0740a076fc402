import re

import anndata
import oracles
import pytest

import cshift_bio as cs
from cshift_bio.cli._main import main


@pytest.fixture
def adata():
    adata = anndata.AnnData(oracles.frame(12, 60))
    adata.obs["kind"] = list("ab") * 6
    adata.var["symbol"] = [f"<S{i}>" for i in range(60)]
    return adata


def without_title(path):
    """And without the one message here that names arguments, which each interface spells in its own way."""
    return re.sub(r"<(title|h1)>.*|In only .*(?=\[selected_genes])", "", path.read_text())


@pytest.mark.slow
@pytest.mark.figures
def test_the_page_is_that_of_the_command_under_any_key(adata, tmp_path):
    adata.write_h5ad(tmp_path / "in.h5ad")
    assert main(["run", str(tmp_path / "in.h5ad"), "-o", str(tmp_path / "out"), "--top=30", "--condition=kind"]) == 0
    cs.tl.cshift(adata, condition="kind", key_added="mine")
    cs.tl.network(adata, key="mine", top=30)
    page = cs.report(adata, tmp_path / "page.html", key="mine")
    assert without_title(page) == without_title(tmp_path / "out/report.html")
    assert "The first 20 of 30 edges" in page.read_text()


@pytest.mark.slow
def test_a_fit_shows_its_strongest_pairs_by_symbol(adata, tmp_path):
    fit = cs.fit(adata)
    page = cs.report(fit, tmp_path / "page.html", color="kind", title="<b>Mine").read_text()
    first = fit.edges(top=1).gene_a[0]
    assert f"{first}</td><td>&lt;S{first[1:]}&gt;</td>" in page
    assert "<h1>&lt;b&gt;Mine</h1>" in page


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mine.html", {}, "exists already"),
        ("page.pdf", {}, "ends in .html"),
        ("page.html", {"key": "other"}, "'cshift' as `key=`"),
        ("page.html", {"color": "tissue"}, "no annotation 'tissue'"),
        ("mine.html", {"gene_symbols": "name", "overwrite": True}, "no annotation 'name'"),
    ],
)
def test_a_failure_leaves_everything_as_it_was(adata, tmp_path, name, options, message):
    cs.tl.cshift(adata)
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(cs.InputError, match=message):
        cs.report(adata, tmp_path / name, **options)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine.html": "mine"}
