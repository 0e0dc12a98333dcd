"""Vectors and tensors, from arrays and from tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from empirical import read_panel

Y = np.random.default_rng(0).standard_normal((12, 4, 3, 2))
LABELS = [list("abcd"), ["gdp", "cpi", "emp"], ["rural", "urban"]]
INDEX = pd.MultiIndex.from_product([range(2001, 2013), *LABELS], names=["year", "country", "item", "area"])
LONG = pd.DataFrame({"value": Y.ravel()}, INDEX).reset_index()


@pytest.mark.parametrize("y", [Y[..., 0, 0], Y, Y.reshape(12, 2, 2, 3, 2)], ids=["1", "3", "4"])
def test_an_array_of_any_order(y):
    panel = read_panel(y, exclude_rows=["1"])
    assert_array_equal(panel.values, y[:, 1:])
    assert tuple(map(len, panel.labels)) == panel.values.shape[1:]


@pytest.mark.parametrize("keys", [{}, {"columns": ["year", "country", "item", "area", "value"]}])
def test_three_label_columns_make_a_tensor(keys):
    panel = read_panel(LONG.sample(frac=1, random_state=0).assign(source="made up"), select_columns=LABELS[1], **keys)
    assert_array_equal(panel.values, Y)
    assert panel.labels == LABELS
    assert "data.where=[" in repr(panel)
    assert_array_equal(read_panel(LONG, where={"area": "urban"}, select_columns=LABELS[1]).values, Y[..., 1])


def test_names_that_spell_no_grid_are_a_vector_series():
    panel = read_panel(pd.DataFrame(Y[:, :, 0, 0], range(2001, 2013), ["Peru", "Chad", "Fiji", "Oman"]))
    assert_array_equal(panel.values, Y[:, :, :1, 0])
    assert "vector series" in repr(panel)
