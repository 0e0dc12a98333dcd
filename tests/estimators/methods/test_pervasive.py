import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from estimators import RankWarning, estimate_ranks
from estimators.methods._terms import commuting_pair, white_p_value
from sim import Cell, generate_panel
from sim.model._cell import Design
from sim.model.literature import chen_lam, gao_tsay


@given(st.integers(0, 1000), st.integers(2, 4), st.integers(2, 4))
def test_the_correlation_is_that_of_the_literal_canonical_analysis(seed, r, c):
    f = np.random.default_rng(seed).standard_normal((30, r, c))
    spans = (
        np.array([(p @ f).ravel() for p in np.eye(r * r).reshape(-1, r, r)]).T,
        np.array([(f @ q).ravel() for q in np.eye(c * c).reshape(-1, c, c)]).T,
    )
    correlation, p, q = commuting_pair(f)
    assert correlation == pytest.approx(np.cos(np.sort(scipy.linalg.subspace_angles(*spans))[1]))
    assert np.vdot(p @ f, f @ q) == pytest.approx(correlation * np.linalg.norm(p @ f) * np.linalg.norm(f @ q))


def test_chen_and_lams_sparse_term_is_listed_and_not_counted():
    y, truth = chen_lam(Cell(None, None, None, None, 40, 40, 100, Design(r=2, c=2)), np.random.default_rng(0))
    fit = estimate_ranks(y, "pervasive")
    assert (fit.ranks, estimate_ranks(y, "whitened_het").ranks) == ((2, 2), (4, 4))
    assert [(term.ranks, term.is_local) for term in fit.terms] == [((2, 2), False), ((2, 2), True)]
    assert scipy.linalg.subspace_angles(fit.row_loadings, truth["row_loadings"]).max() < 0.1


@pytest.mark.parametrize("groups", [1, 3])
def test_a_diagonal_factor_series_loses_nothing(groups):
    """With three groups every term is local, so all are kept."""
    rng = np.random.default_rng(0)
    left, right = rng.uniform(1, 2, (2, 18, 3)) * rng.choice([-1, 1], (2, 18, 3))
    mask = np.arange(18)[:, None] % groups == np.arange(3) % groups
    y = (left * mask) @ (rng.standard_normal((200, 3, 1)) * np.eye(3)) @ (right * mask).T
    fit = estimate_ranks(y + rng.standard_normal(y.shape), "pervasive")
    assert (fit.ranks, len(fit.terms)) == ((3, 3), 3)


def test_one_full_term_and_none():
    assert [term.ranks for term in estimate_ranks(generate_panel(200, 14, 16), "pervasive").terms] == [(3, 3)]
    assert estimate_ranks(generate_panel(200, 14, 16, r=0, c=0), "pervasive").terms == ()


@given(st.integers(0, 1000), st.integers(1, 3))
def test_the_p_value_is_the_literal_one(seed, c):
    f = np.random.default_rng(seed).standard_normal((60, 2, c))
    x = (f - f.mean(axis=0)).reshape(60, -1)
    x, statistic = x @ np.linalg.eigh(x.T @ x)[1], 0
    for h, i, j in itertools.product((1, 2), range(2 * c), range(2 * c)):
        products = np.array([x[t, i] * x[t + h, j] for t in range(60 - h)])
        statistic += products.sum() ** 2 / (products**2).sum()
    assert white_p_value(f) == pytest.approx(scipy.stats.chi2.sf(statistic, 2 * (2 * c) ** 2))


def test_clustered_volatility_is_no_serial_correlation():
    rng = np.random.default_rng(0)
    volatility = np.exp(np.repeat(rng.standard_normal((100, 10)), 30, axis=1))
    assert np.mean([white_p_value(v[:, None] * rng.standard_normal((300, 4))) < 0.05 for v in volatility]) < 0.12


def test_dynamic_leaves_out_a_dense_term_that_is_white():
    y, _ = gao_tsay(Cell(None, None, None, None, 20, 20, 300, Design(r=2, c=3)), np.random.default_rng(0))
    fit = estimate_ranks(y, "dynamic")
    assert (fit.ranks, estimate_ranks(y, "pervasive").ranks) == ((2, 3), (3, 5))
    assert {(term.ranks, term.is_dynamic) for term in fit.terms} == {((2, 3), True), ((1, 2), False)}
    explained = (estimate_ranks(y, "whitened_het").factors ** 2).sum() / ((y - y.mean(axis=0)) ** 2).sum()
    assert sum(term.share for term in fit.terms) == pytest.approx(explained, abs=0.02)


def test_dynamic_counts_all_if_all_are_white_and_says_so():
    with pytest.warns(RankWarning, match="No term was found to be serially correlated"):
        assert estimate_ranks(generate_panel(200, 14, 16, a=0.0), "dynamic").ranks == (3, 3)


def test_separate_terms_in_a_tensor_are_all_counted_with_a_warning():
    rng = np.random.default_rng(0)
    y = np.einsum("tk,ik,jk,lk->tijl", *(rng.standard_normal((d, 2)) for d in (200, 10, 9, 8)))
    with pytest.warns(RankWarning, match="cannot be separated"):
        assert estimate_ranks(y + rng.standard_normal(y.shape), "pervasive").ranks == (2, 2, 2)
