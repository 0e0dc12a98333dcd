import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from estimators import estimate_ranks
from estimators._panel import prepare
from estimators.methods._whitened_het import UnevenNoise, gap_ratios
from sim import generate_panel


def test_a_step_is_the_literal_one():
    rng, y = np.random.default_rng(0), generate_panel(60, 6, 7, r=2, c=2, noise_spread=30)
    back = [rng.standard_normal((d, d)) for d in (6, 7)]
    rows, columns = (m[:, :2] @ np.linalg.pinv(m[:, :2]) for m in back)
    variances = ((y - rows @ y @ columns) ** 2).mean(axis=0) / (1 - np.outer(rows.diagonal(), columns.diagonal())) ** 2
    v, w = np.split(np.linalg.inv(back[1]).T, [2], axis=1)
    a, b = (sum(z @ z.T for z in y @ m) / (60 * m.shape[1]) for m in (v, w))
    t = np.diag(np.sqrt((variances @ v**2).mean(axis=1) / (variances @ w**2).mean(axis=1)))
    state = UnevenNoise(prepare(y, False), back)
    state.update_variances(2, 2)
    assert_allclose(state.step(0, 2), scipy.linalg.eigvalsh(a, t @ b @ t)[::-1])


def test_the_gap_rule_is_onatskis():
    values = np.sort(np.random.default_rng(0).chisquare(3, 12))[::-1]
    slopes = [np.polyfit(np.arange(k, k + 5) ** (2 / 3), values[k : k + 5], 1)[0] for k in range(1, 7)]
    assert_allclose(gap_ratios(values, 6), -np.diff(values)[:6] / (2.5 * np.abs(slopes)))


@pytest.mark.parametrize("settings", [{}, {"delta": 0.5, "omega": 0.5, "noise_case": 2}, {"r": 0, "c": 0}])
def test_uneven_noise_is_not_counted(settings):
    panels = (
        generate_panel(200, 20, 24, design="as_written", noise_spread=100, replicate=i, **settings) for i in range(20)
    )
    fits = [estimate_ranks(y, "whitened_het") for y in panels]
    assert sum(fit.r == fit.c == settings.get("r", 3) for fit in fits) >= 17
