import re

import pages
import pytest


@pytest.mark.parametrize("page", [page for page in pages.PAGES if pages.blocks(page)], ids=lambda page: page.name)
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
