"""The page in Chromium, with hostile names."""

import io
from xml.etree import ElementTree

import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
from notices import warns
from planted import planted

import cshift_bio as cs

HOSTILE = '</script><img src=x onerror="alert(1)">$x^$\x01'
FORMULA = '=HYPERLINK("x")'
VALUES = planted(40, (60, 50, 40, *[25] * 9), 700)[0].rename(columns={"g1": HOSTILE, "g2": FORMULA})
SHEET = pd.DataFrame({"dose": VALUES["g0"] - VALUES.mean(axis=1), HOSTILE: ["<b>", "=b"] * 20})
SETS = {FORMULA: list(VALUES.columns[:60]), "rest": list(VALUES.columns[60:])}


@pytest.fixture(scope="module")
def adata():
    found = cs.tl.cshift(anndata.AnnData(VALUES), copy=True)
    cs.tl.modules(found, traits=SHEET, gene_sets=SETS, resamples=0)
    return found


@pytest.fixture(scope="module")
def report(adata, tmp_path_factory):
    return cs.report(adata, tmp_path_factory.mktemp("page") / "report.html", title="<b>")


def saved(page, within, label):
    with page.expect_download() as download:
        within.get_by_role("button", name=label).first.click()
    return download.value.path().read_text(encoding="utf-8")


def table_in(page, within):
    return pd.read_csv(io.StringIO(saved(page, within, "Save as TSV")), sep="\t")


def test_it_opens_with_the_findings_and_fits_a_narrow_screen(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.locator("h1, h2").all_text_contents()[:2] == ["<b>", "Findings"]
    assert page.locator(".verdict p").first.text_content().startswith("Found 12 modules")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    page.locator("#modules td button").first.click()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_table_sorts_filters_copies_and_saves(visit, report, adata):
    page = visit(report)
    modules = page.locator("#modules")
    expected = cs.get.modules(adata).table
    modules.get_by_role("button", name="size", exact=True).press("Enter")
    assert table_in(page, modules)["size"].tolist() == sorted(expected["size"])
    for _ in range(2):
        modules.get_by_role("button", name="module", exact=True).click()
    table = table_in(page, modules).set_index("module")
    assert list(table.index) == list(range(12, 0, -1))
    assert table.loc[1, "gene set"] == f"'{FORMULA}"
    assert table.loc[1, "gene set q"] == pytest.approx(expected.loc[1, "gene_set_q_value"], rel=0.05, abs=0)
    assert table.loc[1, "trait q"] < 1e-3
    modules.get_by_role("searchbox").fill("hyperlink")
    modules.get_by_role("button", name="Copy").click()
    modules.get_by_text("Copied").wait_for()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert (copied, copied.count("\n")) == (saved(page, modules, "Save as TSV"), 2)


def test_a_module_opens_by_keyboard_with_its_genes_figures_and_pathways(visit, report, adata):
    page = visit(report)
    modules = cs.get.modules(adata)
    link = page.locator("#modules td button").first
    link.press("Enter")
    panel = page.locator("#search-result")
    assert page.evaluate("document.activeElement.textContent").startswith(f"Module 1: {FORMULA}")
    page.keyboard.press("Escape")
    assert link.evaluate("link => link === document.activeElement")

    pathways, genes = (table_in(page, panel.locator(".table").nth(at)) for at in (0, 1))
    assert pathways["gene set"].tolist() == [f"'{FORMULA}"]
    expected = modules.membership[1][modules.labels == 1].rename({FORMULA: f"'{FORMULA}"})
    assert genes.set_index("gene")["membership"].to_dict() == pytest.approx(expected.to_dict(), abs=0.006)

    network, by_dose = (ElementTree.fromstring(saved(page, panel.locator("figure").nth(at), "SVG")) for at in (0, 1))
    assert len(network.findall("{*}circle")) == 20
    x, y = np.array([[float(point.get(axis)) for axis in ("cx", "cy")] for point in by_dose.findall("{*}circle")]).T
    assert min(np.corrcoef(x, SHEET["dose"])[0, 1], np.corrcoef(-y, modules.eigengenes[1])[0, 1]) > 0.999
    panel.get_by_role("combobox").select_option(index=0)
    assert {"<b>", "=b"} <= set(panel.locator("svg text").all_text_contents())


def test_a_gene_shows_its_partners(visit, report, adata):
    page = visit(report)
    panel = page.locator("#search-result")
    page.fill("#search", " G0 ")
    partners = cs.get.partners(adata, "g0", top=10)
    assert panel.locator("td:first-child").all_text_contents() == list(partners["partner"])
    assert table_in(page, panel)["correlation"].tolist() == pytest.approx(list(partners["correlation"]), abs=0.006)
    panel.locator("td button").first.click()
    assert panel.locator("h3").text_content() == partners["partner"][0]
    for wanted, seen in ((HOSTILE, HOSTILE), ("g699", "In no module"), ("nothing", "No fitted gene")):
        page.fill("#search", wanted)
        assert seen in panel.text_content()


def test_figures_save_as_svg_with_their_text(visit, report):
    page = visit(report)
    figures = [ElementTree.fromstring(saved(page, figure, "SVG")) for figure in page.locator("figure").all()]
    assert len(figures) >= 9
    assert f"1: {FORMULA}" in "".join(figures[0].itertext())


def test_a_page_without_modules_shows_names_as_text(visit, tmp_path):
    with warns("genes_left_out"):
        fit = cs.fit(oracles.frame(12, 60).assign(**{HOSTILE: 1.0}).rename(index={"s1": HOSTILE}))
    page = visit(cs.report(fit, tmp_path / "a.html"))
    assert page.locator("td").all_text_contents()[-2:] == [HOSTILE, "constant"]
    assert page.locator("img").count() == 3
