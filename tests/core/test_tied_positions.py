"""Copy number, where several genes share a start."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cshift_bio as cs

pytestmark = pytest.mark.filterwarnings("ignore::cshift_bio.CShiftWarning")


@pytest.mark.parametrize("missing_share", [0, 0.05])
def test_copy_number_does_not_depend_on_the_order_of_the_genes(missing_share):
    rng = np.random.default_rng(0)
    n_samples, n_genes = 40, 600
    genome_wide = rng.normal(size=(n_samples, 3)) @ rng.normal(size=(3, n_genes))
    segments = np.repeat(rng.normal(size=(n_samples, 6)), 100, axis=1)
    logs = pd.DataFrame(8 + rng.normal(size=(n_samples, n_genes)) + genome_wide + 0.6 * segments).add_prefix("g")
    logs = logs.mask(rng.random(logs.shape) < missing_share)
    starts = np.sort(rng.integers(150, size=(3, 200))).ravel()
    places = pd.DataFrame({"chromosome": np.repeat(["1", "2", "3"], 200), "start": starts}, logs.columns)
    assert places.duplicated().sum() > 200

    first, second = (
        cs.fit(table, scale="log", present=0.5, copy_number=places).corrected()[logs.columns]
        for table in (logs, logs.iloc[:, rng.permutation(n_genes)])
    )
    assert_allclose(first, second, atol=1e-9)
