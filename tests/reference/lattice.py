"""Sayama, de Aguiar, Bar-Yam and Baranger (2002), Eq. 2, written out plainly."""

import numpy as np


def weights(radius, kernel="disc"):
    """{(ry, rx): W} for every offset with a positive weight; not normalised."""
    reach = int(6 * radius if kernel == "gaussian" else radius)
    weight = {
        "disc": lambda ry, rx: float(rx**2 + ry**2 < radius**2),
        "square": lambda ry, rx: float(max(abs(rx), abs(ry)) < radius),
        "gaussian": lambda ry, rx: np.exp(-(rx**2 + ry**2) / radius**2),
    }[kernel]
    span = range(-reach, reach + 1)
    return {(ry, rx): w for ry in span for rx in span if (w := weight(ry, rx)) > 0}


def average(field, radius, kernel="disc"):
    """The neighbourhood mean over the first two axes, by direct sums so that zeros stay exact."""
    wrapped = np.zeros(field.shape[:2])
    for (ry, rx), w in weights(radius, kernel).items():
        wrapped[ry % field.shape[0], rx % field.shape[1]] += w
    total = np.zeros(field.shape)
    for ry, rx in np.argwhere(wrapped):
        total += wrapped[ry, rx] * np.roll(field, (-ry, -rx), axis=(0, 1))
    return total / wrapped.sum()


def lattice(
    state,
    *,
    survival=0.9,
    fecundity=1.5,
    mating_radius=5,
    competition_radius=10,
    kernel="disc",
    crowding="kills",
    recombination=1,
):
    """State [y, x, genotype] on a torus, genotypes ++, +-, -+, --.

    The paper's recombination fraction is 1. Any other value is a different model.
    """
    n = np.asarray(state, float)
    near = average(n, mating_radius, kernel)
    m = near.sum(2, keepdims=True)
    share = np.divide(near, m, out=np.zeros_like(near), where=m > 0)
    P = share[..., [0, 0, 2, 2]] + share[..., [1, 1, 3, 3]]
    Q = share[..., [0, 1, 0, 1]] + share[..., [2, 3, 2, 3]]
    B = 1 - average(n.sum(2, keepdims=True), competition_radius, kernel)
    births = np.asarray(fecundity) * m * (recombination * P * Q + (1 - recombination) * share) * B
    survivors = np.asarray(survival) * n
    return {
        "kills": np.maximum(0, survivors + births),
        "stops_births": survivors + np.maximum(0, births),
    }[crowding]
