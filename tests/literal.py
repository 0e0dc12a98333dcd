"""The paper's formulas, written out one observation at a time. It shares no code with the package."""

import numpy as np


def lagged(segments, h):
    products = [z[t] @ z[t + h].T for z in segments for t in range(len(z) - h)]
    return sum(products) / len(products)


def eigen(segments, h0):
    values, vectors = np.linalg.eigh(sum(lagged(segments, h).T @ lagged(segments, h) for h in range(1, h0 + 1)))
    return values[::-1], vectors[:, ::-1]


def curves(z, h0, K):
    values, q = eigen([z], h0)
    gammas = [q.T @ lagged([z], h) @ q for h in range(1, K + 1)]
    t = [np.sqrt(len(z)) * max(np.abs(g[i:, i:]).max() for g in gammas) for i in range(len(q))]
    g = [sum(np.linalg.norm(g[i:, i:], "fro") ** 2 for g in gammas) for i in range(len(q))]
    return values, np.array(t), np.array(g)


def side(y, method, h0, K, m):
    """The row side's eigenvalues, T, G and ratios."""
    z = y if method.endswith("_o") else y @ eigen([y.transpose(0, 2, 1)], h0)[1][:, :m]
    values, t, g = curves(z, h0, K)
    curve = {"ER": values, "MR": t, "SR": g - np.append(g[1:], 0)}[method[:2]]
    return values, t, g, np.array([curve[i] / curve[i + 1] for i in range(y.shape[1] // 2)])


def topup(z, h0):
    n, _, b = z.shape
    outers = [
        sum(np.outer(z[t, :, i], z[t + h, :, j]) for t in range(n - h)) / (n - h)
        for h in range(1, h0 + 1)
        for i in range(b)
        for j in range(b)
    ]
    return sum(o @ o.T for o in outers)


def rss(y, r, c, folds, h0):
    by_time = by_fold = 0
    for fold in np.array_split(range(len(y)), folds):
        kept = [y[: fold[0]], y[fold[-1] + 1 :]]
        left = eigen(kept, h0)[1][:, :r]
        right = eigen([part.transpose(0, 2, 1) for part in kept], h0)[1][:, :c]
        norms = [np.linalg.norm(y[t] - left @ left.T @ y[t] @ right @ right.T) for t in fold]
        by_time, by_fold = by_time + sum(norms), by_fold + np.linalg.norm(norms)
    return by_time / y[0].size, by_fold / y[0].size
