"""The page in Chromium, with hostile names."""

from urllib.parse import urlencode
from xml.etree import ElementTree

import anndata
import numpy as np
import oracles
import pandas as pd
import pytest
from browsing import saved, table_in
from notices import warns
from planted import planted
from playwright.sync_api import expect

import cshift_bio as cs

HOSTILE = '</script><img src=x onerror="alert(1)">$x^$\x01'
FORMULA = '=HYPERLINK("x")'
VALUES = planted(40, (60, 50, 40, *[25] * 9), 700)[0].rename(columns={"g1": HOSTILE, "g2": FORMULA})
SHEET = pd.DataFrame({"dose": VALUES["g0"] - VALUES.mean(axis=1), HOSTILE: ["<b>", "=b"] * 20})
SETS = {FORMULA: list(VALUES.columns[:60]), "rest": list(VALUES.columns[60:])}


@pytest.fixture(scope="module")
def adata():
    with cs.silence("genes_left_out"):
        found = cs.tl.cshift(anndata.AnnData(VALUES.assign(flat=1.0)), copy=True)
    cs.tl.modules(found, traits=SHEET, gene_sets=SETS, resamples=0)
    return found


@pytest.fixture(scope="module")
def report(adata, tmp_path_factory):
    return cs.report(adata, tmp_path_factory.mktemp("page") / "report.html", title="<b>")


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
    assert pathways["shared genes"][0].startswith("g0, ")
    expected = modules.membership[1][modules.labels == 1].rename({FORMULA: f"'{FORMULA}"})
    assert genes.set_index("gene")["membership"].to_dict() == pytest.approx(expected.to_dict(), abs=0.006)

    network, by_dose = (ElementTree.fromstring(saved(page, panel.locator("figure").nth(at), "SVG")) for at in (0, 1))
    assert len(network.findall("{*}circle")) == 20
    x, y = np.array([[float(point.get(axis)) for axis in ("cx", "cy")] for point in by_dose.findall("{*}circle")]).T
    assert min(np.corrcoef(x, SHEET["dose"])[0, 1], np.corrcoef(-y, modules.eigengenes[1])[0, 1]) > 0.999
    panel.get_by_role("combobox").select_option(index=0)
    assert {"<b>", "=b"} <= set(panel.locator("svg text").all_text_contents())


def test_a_gene_shows_its_partners_of_both_signs(visit, report, adata):
    page = visit(report)
    panel = page.locator("#search-result")
    page.fill("#search", " G0 ")
    for sign in ("negative", "positive"):
        partners = cs.get.partners(adata, "g0", top=10, sign=sign)
        shown = table_in(page, page.locator(f"#panel-{sign}"))
        assert shown["partner"].tolist() == list(partners["partner"])
        assert shown["correlation"].tolist() == pytest.approx(list(partners["correlation"]), abs=0.006)
    panel.locator("td button").first.click()
    assert panel.locator("h3").text_content() == partners["partner"][0]
    for wanted, seen in ((HOSTILE, HOSTILE), ("g699", "In no module"), ("nothing", "No gene"), ("flat", ": constant")):
        page.fill("#search", wanted)
        assert seen in panel.text_content()


def test_back_and_forward_walk_through_what_was_opened(visit, report):
    page = visit(report)
    title = page.locator("#search-result h3")
    page.locator("#search").press_sequentially("g10")
    page.locator("#panel-negative td button").first.click()
    partner = title.text_content()
    page.locator("#modules td button").first.click()
    for step, expected in ((page.go_back, partner), (page.go_back, "g10"), (page.go_forward, partner)):
        step()
        expect(title).to_have_text(expected)
    page.go_back()
    page.go_back()
    expect(title).to_have_count(0)
    assert page.url == report.absolute().as_uri()


def test_a_reload_and_a_bookmark_keep_the_panel_the_filter_and_the_order(visit, report):
    page = visit(report)
    modules = page.locator("#modules")
    modules.get_by_role("button", name="size", exact=True).click()
    modules.get_by_role("searchbox").fill("g2")
    modules.locator("tr:visible td button").first.click()
    page.locator("#search-result").get_by_role("combobox").select_option(index=0)
    page.get_by_role("link", name="Methods").click()

    def state():
        return saved(page, modules, "Save as TSV"), page.locator("#search-result").text_content()

    before, address = state(), page.url
    assert 2 <= before[0].count("\n") < 13
    page.reload()
    assert state() == before
    page.goto("about:blank")
    page.goto(address)
    expect(page.get_by_role("heading", name="Methods")).to_be_in_viewport()
    assert state() == before


@pytest.mark.parametrize("entry", ["gene", "search", "module", "part", "modules.filter", "modules.sort", "trait"])
def test_names_in_the_address_stay_text(visit, report, entry):
    page = visit(report)
    n_images = page.locator("img").count()
    also = {"module": 1} if entry == "trait" else {}
    page.goto(f"{report.absolute().as_uri()}#{urlencode({entry: HOSTILE, **also})}")
    page.reload()
    assert page.locator("img").count() == n_images
    if entry in ("gene", "search", "module"):
        assert HOSTILE in page.locator("#search-result").text_content()


def test_the_first_screen_has_a_picture_and_a_link_to_the_finding(visit, report):
    page = visit(report)
    for size in ({"width": 1280, "height": 720}, {"width": 390, "height": 844}):
        page.set_viewport_size(size)
        expect(page.locator(".opening img")).to_be_in_viewport(ratio=0.5)
    lead = page.locator(".verdict p:has(a)").first
    assert f"enriched for {FORMULA}, rises with dose" in lead.text_content()
    lead.get_by_role("link", name="Module 1").click()
    expect(page.locator("#search-result h3")).to_be_in_viewport()
    assert page.get_by_role("combobox").input_value() == "dose"


def test_a_row_of_the_traits_opens_its_own_trait_with_the_same_q_value(visit, report):
    page = visit(report)
    rows = table_in(page, page.locator("#traits"))
    for at in rows.drop_duplicates("trait").index:
        page.locator("#traits tbody tr").nth(at).locator("button").first.click()
        assert page.get_by_role("combobox").evaluate("box => box.selectedOptions[0].textContent") == rows["trait"][at]
        title = page.locator("#search-result svg").nth(1).get_attribute("aria-label")
        assert float(title.rpartition("q = ")[2]) == pytest.approx(rows["q value"][at], abs=0)
    assert "the first 20 of 24 rows" in page.locator("#traits .caption").text_content()


def test_names_and_the_focused_row_stay_in_view_and_print_has_all_rows(visit, report):
    page = visit(report)
    page.set_viewport_size({"width": 390, "height": 300})
    frame = page.locator("#modules .scroll")
    frame.scroll_into_view_if_needed()
    frame.evaluate("frame => frame.scrollTo(1000, 1000)")
    assert 0 <= page.locator("#modules td.label").last.bounding_box()["x"] < 40
    links = page.locator("#modules td.label button")
    for at in reversed(range(links.count())):
        links.nth(at).focus()
        heading = page.locator("#modules th").first.bounding_box()
        assert links.nth(at).bounding_box()["y"] >= heading["y"] + heading["height"] - 1
    page.emulate_media(media="print")
    assert frame.evaluate("frame => frame.scrollHeight <= frame.clientHeight")


def test_columns_are_explained_and_none_is_empty(visit, report):
    page = visit(report)
    modules = page.locator("#modules")
    table = table_in(page, modules)
    assert table.notna().any().all()
    assert modules.locator("dt").all_text_contents() == list(table)


def test_the_filter_takes_words_as_a_phrase_if_it_can(visit, report):
    page = visit(report)
    modules = page.locator("#modules")
    for words, found in (("g2", True), ("dose rises", True), ("rises nowhere", False)):
        modules.get_by_role("searchbox").fill(words)
        assert bool(modules.locator("tbody tr:visible").count()) == found
    hubs = modules.locator("tbody tr").first.locator("td").last.text_content()
    modules.get_by_role("searchbox").fill(hubs[:-1])
    assert modules.locator("tbody tr:visible").count() == 1


def test_the_methods_can_be_copied(visit, report):
    page = visit(report)
    page.locator(".to-copy").get_by_role("button", name="Copy").click()
    page.locator(".to-copy").get_by_text("Copied").wait_for()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.split("\n\n") == page.locator(".to-copy p").all_text_contents()


def test_figures_save_as_svg_with_their_text_a_height_and_a_name_of_their_own(visit, report):
    page = visit(report)
    page.locator("#modules td button").first.click()
    figures = {}
    for figure in page.locator("figure").all():
        with page.expect_download() as download:
            figure.get_by_role("button", name="SVG").click()
        figures[download.value.suggested_filename] = ElementTree.parse(download.value.path()).getroot()
        page.wait_for_timeout(110)  # Chromium drops the eleventh download of a second
    assert len(figures) == page.locator("figure").count() >= 11
    assert all(figure.get("height") for figure in figures.values())
    assert f"1: {FORMULA}" in "".join(
        next(figure for name, figure in figures.items() if name.startswith("findings-")).itertext()
    )


def test_a_page_without_modules_shows_names_as_text(visit, tmp_path):
    with warns("genes_left_out"):
        fit = cs.fit(oracles.frame(12, 60).assign(**{HOSTILE: 1.0}).rename(index={"s1": HOSTILE}))
    page = visit(cs.report(fit, tmp_path / "a.html"))
    assert page.locator("td").all_text_contents()[-2:] == [HOSTILE, "constant"]
    assert page.locator("img").count() == 3
