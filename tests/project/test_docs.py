import re

import pages
import pytest


def with_marks(page):
    code = "".join(block[3] for block in pages.blocks(page))
    needs_more = re.search(r"read_cel|_RAW\.tar|reproduce|loess|pipeline/|Biobase|Experiment\b", code)
    return pytest.param(page, id=page.name, marks=[pytest.mark.bioconductor] if needs_more else [])


@pytest.mark.parametrize("page", [with_marks(page) for page in pages.PAGES if pages.blocks(page)])
def test_every_code_block_prints_what_its_page_shows_and_draws_its_figures(page, r_environment, tmp_path, request):
    environment = dict(r_environment)
    if any(
        re.search("CSHIFT_TEST_DATA|pbmc3k|ovary_|uterus_|mouse_|tb_counts|hgfocus", block[3])
        for block in pages.blocks(page)
    ):
        environment["CSHIFT_TEST_DATA"] = str(request.getfixturevalue("shared_data"))
    printed = pages.run(page, tmp_path, environment)
    shown = [block for block in pages.blocks(page) if block[4]]
    # Split into words, because pandas' releases pad their tables differently.
    assert [pages.as_shown(printed[block.start()]).split() for block in shown] == [block[4].split() for block in shown]
    assert all((tmp_path / figure.removeprefix("figures/")).stat().st_size > 5000 for figure in pages.figures(page))
