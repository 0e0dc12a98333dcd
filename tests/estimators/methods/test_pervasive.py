import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from estimators import estimate_ranks
from estimators.methods._pervasive import commuting_pair
from sim import Cell, generate_panel
from sim.model._cell import Design
from sim.model.literature import chen_lam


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
