"""The paper's method with explicit columns and textbook NIPALS. It shares no code with sohpls."""

from typing import NamedTuple

import numpy as np

from support import hermite_columns, multi_indices


class Fit(NamedTuple):
    scores: np.ndarray
    new_scores: np.ndarray  # the same latent variables at the test points
    loadings: np.ndarray
    residual: np.ndarray
    error: float


def nipals(columns, new_columns, response):
    runs = len(response)
    E, new, F = columns - columns.mean(axis=0), new_columns - columns.mean(axis=0), response
    fit = Fit(np.zeros((runs, 0)), np.zeros((len(new), 0)), np.zeros(0), F, np.inf)
    while fit.scores.shape[1] < min(E.shape[1], runs - 1) and np.mean(F**2) > 1e-24:
        w = E.T @ F / np.linalg.norm(E.T @ F)
        t, new_t = E @ w, new @ w
        p, b = E.T @ t / (t @ t), t @ F / (t @ t)
        E, new, F = E - np.outer(t, p), new - np.outer(new_t, p), F - b * t
        T = np.column_stack([fit.scores, t])
        inverse = np.linalg.inv(T.T @ T)
        hat = np.diag(T @ inverse @ T.T)
        error = np.mean((F / (1 - hat)) ** 2) * (1 + np.trace(inverse)) / (1 - T.shape[1] / runs)
        if error >= fit.error:
            break
        fit = Fit(T, np.column_stack([fit.new_scores, new_t]), np.append(fit.loadings, b), F, error)
    return fit


def best_merger(parts, response):
    candidates = [parts[0]] + [
        nipals(
            np.hstack([part.scores for part in parts[:count]]),
            np.hstack([part.new_scores for part in parts[:count]]),
            response,
        )
        for count in range(2, len(parts) + 1)
    ]
    best = int(np.argmin([candidate.error for candidate in candidates]))
    return best, candidates[best]


def plain_sohpls(z, y, degree, new_z):
    """Predictions at new_z, the level-1 counts and the chosen interaction degree."""
    start = response = (y - y.mean()) / y.std()
    level_2, counts = [], {}
    for i in range(1, degree + 1):
        level_1, residual = [], start
        for d in range(i, degree + 1):
            terms = multi_indices(z.shape[1], i, d)
            level_1.append(
                nipals(hermite_columns(z, terms), hermite_columns(new_z, terms), residual)
            )
            residual, counts[i, d] = level_1[-1].residual, len(level_1[-1].loadings)
        k, merged = best_merger(level_1, start)
        level_2.append(merged)
        start = level_1[k].residual
    i, final = best_merger(level_2, response)
    return y.mean() + y.std() * final.new_scores @ final.loadings, counts, i + 1
