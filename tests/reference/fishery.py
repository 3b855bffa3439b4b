"""Bergh and Getz (1989), written out plainly.

State [type, age] for ages 1..n, before spawning. fecundity is for ages 1..n; survival and
fishing_survival are for ages 0..n-1.
"""

import numpy as np


def deriso_schedule(rho, s, r=5, tau=2, ages=50):
    """Eqs. 96-97: (fecundity, survival) of one type."""
    fecundity = [r * sum(rho**k for k in range(a - tau + 1)) for a in range(1, ages + 1)]
    survival = [1 if a < tau else s for a in range(ages)]
    return np.array(fecundity, float), np.array(survival, float)


def schedules(pairs, r=5, tau=2, ages=50):
    """The keywords `fecundity` and `survival` for types given as (rho, s)."""
    fecundity, survival = zip(*(deriso_schedule(*p, r, tau, ages) for p in pairs), strict=True)
    return {"fecundity": np.array(fecundity), "survival": np.array(survival)}


FIG_4 = schedules([(0.11, 0.6), (0.12, 0.4)])
FIG_7 = schedules([(0.1122, 0.6), (1.1222, 0.5), (1.2046, 0.4)])


def phi(z, gamma):
    """Eq. 101: the share of zygotes that survive crowding z."""
    if gamma == 0:
        return np.exp(-z)
    return (1 - gamma * z) ** (1 / gamma) if gamma * z < 1 else 0.0


def steady_ages(zygotes, *, fecundity, survival, fishing_survival=1):
    """The state x_a = z l_a / R: the steady age structure whose spawning output is z."""
    alive = np.cumprod(np.asarray(survival) * fishing_survival, axis=1)
    return (np.asarray(zygotes) / (fecundity * alive).sum(1))[:, None] * alive


def _advance(x, zygotes, crowding, survival, fishing_survival, gamma):
    gamma = np.broadcast_to(gamma, len(x))
    recruits = [zygotes[j] * phi(crowding[j], gamma[j]) for j in range(len(x))]
    return np.column_stack([recruits, x[:, :-1]]) * survival * fishing_survival


def age_competition(
    state,
    *,
    fecundity=FIG_4["fecundity"],
    survival=FIG_4["survival"],
    fishing_survival=1,
    gamma=(-1.11, -1.01),
    theta=((1, 1.4), (0.4, 1)),
):
    """Eqs. 11-15. theta[j, k] is the effect of species k on species j."""
    x = np.asarray(state, float)
    zygotes = (fecundity * x).sum(1)
    return _advance(x, zygotes, np.asarray(theta) @ zygotes, survival, fishing_survival, gamma)


def _frequency_of_a1(weight, mutation):
    p = (weight[0] + weight[1] / 2) / weight.sum()
    return p + mutation * (1 - p)


def age_genetics(
    state,
    *,
    fecundity=FIG_7["fecundity"],
    survival=FIG_7["survival"],
    fishing_survival=1,
    gamma=-1.05,
    mutation=0,
    father="fecundity",
):
    """Eqs. 55-67, genotypes 11, 12, 22.

    `father="uniform"` is a different model: every fish of a spawning age sires equally.
    """
    x = np.asarray(state, float)
    output = (fecundity * x).sum(1)
    H = output.sum()
    zygotes = np.zeros(3)
    if H > 0:
        sires = {"fecundity": output, "uniform": ((np.asarray(fecundity) > 0) * x).sum(1)}[father]
        egg, sperm = _frequency_of_a1(output, mutation), _frequency_of_a1(sires, mutation)
        zygotes = H * np.convolve([egg, 1 - egg], [sperm, 1 - sperm])
    return _advance(x, zygotes, [H, H, H], survival, fishing_survival, gamma)
