"""Reports with their figures rendered. Most tests leave them blank: see `blank_figures` in tests/conftest.py."""

import base64
import re
from xml.etree import ElementTree

import estimators
import numpy as np
import pytest

import cshift_bio as cs

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")]
NO_MATHEMATICS = "$x^$"  # matplotlib fails on it, but only as it renders


def texts_of_figures(page):
    images = re.findall(r'data:image/svg\+xml;base64,([^"]+)"', page.read_text())
    return ["".join(ElementTree.fromstring(base64.b64decode(svg)).itertext()) for svg in images]


@pytest.mark.figures
@pytest.mark.parametrize("case", ["few samples", "gaps", "whitened", "cells"])
def test_a_fit(case, tmp_path):
    adata, options = estimators.CASES[case]()
    adata.obs["kind"] = np.resize(["a", NO_MATHEMATICS], adata.n_obs)
    histogram, bias, heatmap = texts_of_figures(cs.report(cs.fit(adata, **options), tmp_path / "a.html", color="kind"))
    assert "C-SHIFT" in histogram and NO_MATHEMATICS in bias and "C-SHIFT" in heatmap


@pytest.mark.figures
@pytest.mark.parametrize("scale", ["log", "umi"])
def test_a_difference(scale, tmp_path):
    rng = np.random.default_rng(0)
    logs = rng.normal(3, 0.5, (400, 120))
    logs[:, :25] += rng.normal(0, 0.7, (400, 1))  # a module, for the third figure
    values = rng.poisson(2**logs) if scale == "umi" else logs
    change = cs.differential(values, np.resize(["a", NO_MATHEMATICS], 400), scale=scale, permutations=20)
    texts = texts_of_figures(cs.report(change, tmp_path / "a.html"))
    assert len(texts) == 3
    assert all(NO_MATHEMATICS in text for text in texts)
