"""The mean-field workloads in NumPy, each tuned for its one model."""

import numpy as np

from ecogen.base.checks import Reals


def heteropatry(n: Reals, steps: int) -> Reals:
    c, s, v, h, b, gamma, delta = 0.4, 0.8, 0.5, 0.8, 10, 2, 1.0
    sigma = np.array([[1 - s, 1 - v * s, 1], [1, 1 - v * s, 1 - s]])
    beta, dose = np.array([c, 1 - c]), np.array([1, 0.5, 0])
    laid = np.array([[c + h * (1 - c), (1 - h) * (1 - c)], [c * (1 - h), 1 - c + h * c]])
    states = np.empty((steps + 1, 2, 3))
    states[0] = n
    for t in range(steps):
        adults = sigma * n / (1 + (n.sum(axis=1) / beta) ** gamma)[:, None]
        copies, heads = adults @ dose, adults.sum(axis=1)
        p = (1 - delta) * copies / heads + delta * copies.sum() / heads.sum()
        others = heads - copies
        eggs = np.stack([copies * p, copies * (1 - p) + others * p, others * (1 - p)], axis=1)
        n = states[t + 1] = b * laid.T @ eggs
    return states


def _disc_mean(field: Reals, radius: int) -> Reals:
    """Running sums along rows, which keep zeros exact where an FFT would not."""
    side, reach = len(field), radius - 1
    padded = np.pad(field, [(reach, reach), (reach + 1, reach), (0, 0)], "wrap").cumsum(axis=1)
    total, cells = np.zeros(field.shape), 0
    for dy in range(-reach, reach + 1):
        half = int(np.ceil(np.sqrt(radius**2 - dy**2))) - 1
        band = padded[reach + dy : reach + dy + side]
        total += band[:, reach + 1 + half :][:, :side] - band[:, reach - half :][:, :side]
        cells += 2 * half + 1
    return total / cells


def lattice(n: Reals, steps: int) -> Reals:
    states = np.empty((steps + 1, *n.shape))
    states[0] = n
    for t in range(steps):
        near = _disc_mean(n, 5).reshape(*n.shape[:2], 2, 2)
        room = 1 - _disc_mean(n.sum(axis=2, keepdims=True), 10)
        m = near.sum(axis=(2, 3))[..., None]
        pairs = (near.sum(axis=3)[..., None] * near.sum(axis=2)[..., None, :]).reshape(n.shape)
        n = states[t + 1] = np.maximum(0, 0.9 * n + 1.5 * room * pairs / np.where(m > 0, m, 1))
    return states


def orbit_diagram(r: Reals, steps: int, kept: int) -> Reals:
    one, other = np.full(len(r), 0.5), np.full(len(r), 0.5)
    states = np.empty((kept, len(r)))
    for t in range(steps):
        total = one + other
        one, other = one * np.exp(r * (1 - total)) + 0.05, other * np.exp(r * (1 - total / 2))
        if t >= steps - kept:
            states[t - steps + kept] = one + other
    return states.T
