"""A worked example of an estimator and a generator of your own: see docs/extending.md."""

import numpy as np

from sim import Cell


def parallel_analysis(y: np.ndarray, rng: np.random.Generator, shuffles: int = 5) -> tuple[int, int]:
    """Count the singular values above the largest that is left when each series is shuffled in time."""

    def singular_values(panel: np.ndarray, axis: int) -> np.ndarray:
        return np.linalg.svd(np.moveaxis(panel, axis, 0).reshape(panel.shape[axis], -1), compute_uv=False)

    shuffled = [rng.permuted(y, axis=0) for _ in range(shuffles)]
    r, c = (
        int((singular_values(y, axis) > max(singular_values(other, axis)[0] for other in shuffled)).sum())
        for axis in (1, 2)
    )
    return r, c


def moving_average(cell: Cell, rng: np.random.Generator, noise: float = 1.0) -> np.ndarray:
    """MA(1) factors with coefficient cell.a, and Gaussian loadings."""
    shocks = rng.standard_normal((cell.n + 1, cell.r, cell.c))
    factors = shocks[1:] + cell.a * shocks[:-1]
    rows = rng.standard_normal((cell.p, cell.r)) * cell.p ** (-cell.delta / 2)
    columns = rng.standard_normal((cell.q, cell.c)) * cell.q ** (-cell.omega / 2)
    return rows @ factors @ columns.T + noise * rng.standard_normal((cell.n, cell.p, cell.q))
