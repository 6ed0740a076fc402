"""A covariance matrix is never fitted as if its rows were samples."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


def expression(n_samples=200, n_genes=100):
    rng = np.random.default_rng(0)
    values = rng.normal(8, size=(n_samples, n_genes)) + rng.normal(size=(n_samples, 1))
    return pd.DataFrame(values).add_prefix("g")


FORMS = {
    "named": lambda values: values.cov(),
    "unnamed": lambda values: values.cov().to_numpy(),
    "respelled": lambda values: values.cov().add_prefix("X"),
    "rows in another order": lambda values: values.cov().sort_index(),
    "rounded": lambda values: values.cov().round(2),
    "single precision": lambda values: values.cov().astype(np.float32),
    "few samples": lambda values: values[:5].cov(),
    "correlation with a constant gene": lambda values: values.assign(g0=1.0).corr(),
    "sparse": lambda values: sparse.csr_array(values.cov().to_numpy()),
    "AnnData": lambda values: anndata.AnnData(values.cov()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_covariance_is_refused_with_the_remedy(form):
    with pytest.raises(cs.InputError, match=r"symmetric matrix of 100 x 100.*normalize_covariance"):
        cs.fit(FORMS[form](expression()))


@pytest.mark.parametrize("function", [cs.tl.cshift, cs.compare, cs.suggest])
def test_whatever_fits_refuses_it(function):
    with pytest.raises(cs.InputError, match="normalize_covariance"):
        function(anndata.AnnData(expression().cov()))


@pytest.mark.parametrize("offset", [0, 1e7])
def test_square_expression_values_are_fitted_even_with_the_same_names_on_both_sides(offset):
    values = expression(100, 100) + offset
    values.index = values.columns
    expected = values.sub(values.mean(axis=1), axis=0).cov()
    np.testing.assert_allclose(cs.fit(values, scale="log").covariance(), expected, atol=1e-7)


def test_square_counts_are_fitted_though_the_probed_block_is_empty():
    counts = np.random.default_rng(0).poisson(2.0, (300, 300))
    counts[:, np.linspace(0, 299, 60).round().astype(int)] = 0
    assert len(cs.fit(sparse.csr_array(counts), scale="umi").genes) == 240
