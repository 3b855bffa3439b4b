"""Holt (1983), Eq. 1, written out plainly."""

import numpy as np


def peripheral(state, *, growth="ricker", r=(4, 4), K=(1, 2), immigration=0.05):
    """State [genotype] = (immigrant, resident), counted just after immigration."""
    n = np.asarray(state, float)
    exponent = np.asarray(r, float) * (1 - n.sum() / np.asarray(K, float))
    g = {"ricker": np.exp(exponent), "logistic": np.maximum(0, 1 + exponent)}[growth]
    return n * g + np.array([immigration, 0])
