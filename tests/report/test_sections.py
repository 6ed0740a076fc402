"""The sections on designs, survival, preservation, cells and comparisons, in Chromium."""

import anndata
import numpy as np
import pandas as pd
import pytest
from browsing import table_in
from planted import planted
from playwright.sync_api import expect

import cshift_bio as cs
from cshift_bio.cli._main import main

pytestmark = pytest.mark.slow


def study(**annotations):
    values, _ = planted(60, (60, 50, 40), 500)
    return anndata.AnnData(
        values, obs=pd.DataFrame(annotations, values.index)
    ).copy()  # pandas 3 lends read-only values


def signal(adata, gene):
    return adata.X[:, gene] - adata.X.mean(axis=1) - adata.X[:, gene].mean()


def page_of(adata, visit, folder, **options):
    cs.tl.cshift(adata, scale=options.pop("scale", "log"))
    cs.tl.modules(adata, **{"resamples": 0} | options)
    return visit(cs.report(adata, folder / "report.html"))


def first_lead(page):
    return page.locator(".verdict p:has(a)").first.text_content()


def test_a_design(visit, tmp_path):
    adata = study(virus=np.tile(["mock", "infected"], 30), hours=np.repeat([2, 6, 24], 20))
    adata.X[(adata.obs["virus"] == "infected") & (adata.obs["hours"] == 24), :60] += 4
    page = page_of(
        adata, visit, tmp_path, design="~ virus * factor(hours)", contrast="virus", versus="mock", by="hours"
    )
    assert "is higher in infected than in mock at hours 24" in first_lead(page)
    for part, stored in (("the-design", "anova"), ("contrasts", "contrasts")):
        shown = table_in(page, page.locator(f"#{part}"))
        expected = pd.DataFrame(adata.uns["cshift_modules"][stored])
        assert sorted(shown["q value"]) == pytest.approx(sorted(expected["q_value"]), rel=0.05, abs=0)
    page.locator("#contrasts td button").first.click()
    assert page.get_by_role("combobox").input_value() == "virus"


def test_survival(visit, tmp_path):
    adata = study(dead=np.arange(60) % 5 > 0)
    adata.obs["days"] = 100 * np.random.default_rng(0).exponential(np.exp(-2 * signal(adata, 0)))
    page = page_of(adata, visit, tmp_path, survival=("days", "dead"))
    assert first_lead(page).startswith("Module 1") and "shorter survival" in first_lead(page)
    shown = table_in(page, page.locator("#survival")).set_index("module")
    expected = cs.get.modules(adata).survival("days", "dead").set_index("module")["hazard_ratio"]
    assert shown["hazard ratio"].to_dict() == pytest.approx(expected.to_dict(), rel=1e-3)
    assert "split at the median" in page.locator(".opening figcaption").text_content()


def test_preservation(visit, tmp_path):
    other = planted(60, (60, 50), 500, seed=1)[0]
    other.T.to_csv(tmp_path / "other.csv")
    study().to_df().T.to_csv(tmp_path / "own.csv")
    flags = ["--modules", "--resamples", "0", "--score", str(tmp_path / "other.csv"), "-o", str(tmp_path / "out")]
    assert not main(["run", str(tmp_path / "own.csv"), *flags])
    page = visit(tmp_path / "out/report.html")
    z_summary = table_in(page, page.locator("#preservation")).set_index("module")["z summary"]
    assert min(z_summary[1], z_summary[2]) > 15 > z_summary[3]
    page.locator("#preservation td button").last.click()
    expect(page.locator("#search-result h3")).to_contain_text("Module 3")


def test_cells(visit, tmp_path):
    rng = np.random.default_rng(0)
    kind = np.tile(["T cell", "B cell"], 300)
    rates = np.full((600, 300), 1.0)
    rates[:, :30] *= np.exp(rng.normal(1.5 * (kind == "B cell"), 0.4))[:, None]
    counts = rng.poisson(rates * rng.lognormal(0, 0.3, (600, 300)))
    adata = anndata.AnnData(counts.astype("float32"), obs=pd.DataFrame({"type": kind}).rename(index=str))
    page = page_of(adata, visit, tmp_path, scale="umi")
    assert "is higher in B cell than in T cell" in first_lead(page)
    page.locator(".verdict a").first.click()
    assert page.locator("#search-result svg").nth(1).locator("circle").count() == 600
    page.fill("#search", "0")
    assert (table_in(page, page.locator("#panel-positive"))["partner"] < 30).all()
    expect(page.get_by_role("heading", name="Cells")).to_be_visible()


def test_a_comparison(visit, tmp_path):
    adata = study(tissue=np.repeat(["normal", "tumour"], 30))
    adata.X[30:, :60] -= 2 * np.outer(signal(adata, 0)[30:], np.arange(60) % 2)
    comparison = cs.differential(adata, "tissue", permutations=5)
    page = visit(cs.report(comparison, tmp_path / "report.html"))
    expect(page.locator(".opening img")).to_be_in_viewport()
    edges = page.locator("#edges")
    assert {"correlation in normal", "correlation in tumour"} <= set(edges.locator("dt").all_text_contents())
    shown = table_in(page, edges)
    assert (shown["correlation in normal"] > 0.3).all() and (shown["correlation in tumour"] < 0).all()
    edges.get_by_role("searchbox").fill(shown["gene_a"][0])
    page.reload()
    assert 0 < len(table_in(page, edges)) < len(shown)


def test_the_filter_lists_every_trait_and_keeps_the_stable_modules(visit, tmp_path):
    adata = study()
    adata.obs["weight"] = signal(adata, 0)
    adata.obs["cholesterol"] = signal(adata, 0) + signal(adata, 60)
    cs.tl.cshift(adata)
    cs.tl.modules(adata, resamples=2)
    modules = cs.get.modules(adata)
    modules._analysis.stability = np.array([0.4999, 0.5, 0.9])
    page = visit(cs.report(modules, tmp_path / "report.html"))
    frame = page.locator("#modules")
    shown = table_in(page, frame).set_index("module")
    assert shown["stability"].to_dict() == {2: 0.5, 3: 0.9, 1: 0.49} and list(shown.index) == [2, 3, 1]
    assert (shown.loc[1, "trait"], shown.loc[1, "other traits"]) == ("weight", "cholesterol")
    assert "2 of the 3 modules are stable" in page.locator(".opening").text_content()
    frame.get_by_label("Stable modules only").check()
    page.reload()
    assert table_in(page, frame)["module"].tolist() == [2, 3]


def test_a_module_is_drawn_as_it_was_tested(visit, tmp_path):
    """A third of the genes rise, so the other modules seem to fall, and the smallest rises less than that."""
    adata = study(arm=np.tile(["control", "treated"], 30))
    adata.X[1::2, 330:] += 3
    adata.X[1::2, 110:150] += 0.9
    page = page_of(adata, visit, tmp_path)
    modules = cs.get.modules(adata)
    module = modules.labels["g120"]
    assert np.diff(modules.eigengenes[module].groupby(adata.obs["arm"]).mean()) < 0
    page.goto(f"{page.url}#module={module}")
    panel = page.locator("#search-result")
    expect(panel).to_contain_text("higher in treated than in control, relative to the typical gene")
    x = np.array([float(point.get_attribute("cx")) for point in panel.locator("svg").nth(1).locator("circle").all()])
    assert x[30:].mean() > x[:30].mean()
