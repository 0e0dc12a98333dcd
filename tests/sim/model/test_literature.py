import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import sim
from sim import Cell
from sim.model import literature


def noise_of(generator, **options):
    y, truth = generator(Cell(None, None, None, None, 4, 5, 20_000), np.random.default_rng(0), **options)
    return y - truth["row_loadings"] @ truth["factors"] @ truth["column_loadings"].T


def test_the_autoregression_is_a_filter():
    shocks = np.random.default_rng(0).standard_normal((36, 2))
    found = literature._autoregression([0.7, 0.3, -0.4], (30, 2), 6, np.random.default_rng(0))
    assert_allclose(found, scipy.signal.lfilter([1], [1, -0.7, -0.3, 0.4], shocks, axis=0)[6:])


@pytest.mark.parametrize(
    ("generator", "options", "rows", "columns"),
    [(literature.chen_fan, {"case": "III"}, 1 / 4, 1 / 5), (literature.han_chen_zhang, {"rho": 0.2}, 0.2, 0.2)],
)
def test_the_noise_is_matrix_normal(generator, options, rows, columns):
    expected = np.kron((1 - rows) * np.eye(4) + rows, (1 - columns) * np.eye(5) + columns)
    assert_allclose(np.cov(noise_of(generator, **options).reshape(-1, 20).T), expected, atol=0.04)


def test_the_study_shows_where_whitened_fails(folder):
    study = sim.run(study="literature", methods=["whitened", "BCorTh"], replicates=5, n_jobs=1)
    means = study.both_ranks.groupby(["scenario", "estimator"]).x.mean()
    assert len(study.both_ranks) == 14
    assert means["chen_lam", "whitened"] < 0.2 < 0.8 <= means["chen_lam", "BCorTh"]
    assert means["chen_fan"].min() > 0.9
