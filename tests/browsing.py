"""Take what a page in Chromium offers to save."""

import io

import pandas as pd


def saved(page, within, label):
    with page.expect_download() as download:
        within.get_by_role("button", name=label).first.click()
    return download.value.path().read_text(encoding="utf-8")


def table_in(page, within):
    return pd.read_csv(io.StringIO(saved(page, within, "Save as TSV")), sep="\t")
