"""Printed equations of Bergh and Getz (1989), held against the age-structured map."""

from typing import Any

import numpy as np

from ecogen import analysis
from ecogen.base.checks import Reals
from ecogen.experiments._measures import orbit, show
from ecogen.experiments.bergh_getz import theory
from ecogen.experiments.bergh_getz.models import age_competition
from ecogen.experiments.bergh_getz.setups import FIGURES, PAPER, Stock, isolated
from ecogen.experiments.claims import Finding, Reread


@PAPER.claim("Eq14", "Eq. 14", "The zygotes obey a renewal equation with phi at time t.")
def _renewal() -> Reread:
    """In year 60 of Fig. 4, from (5, 5), the sum gives the first species' zygotes to 1e-9."""
    stock = FIGURES[4]
    G = stock.plane(orbit(stock.model(), 60))
    h, earlier = theory.net_maternity(**stock.schedules)[0], G[-2::-1][:50]

    def test(crowds: Reals) -> Finding:
        total = (
            h * earlier[:, 0] * theory.phi(crowds @ stock.effects[0], gamma=stock.gamma[0])
        ).sum()
        return Finding(
            np.isclose(total, G[-1, 0], 1e-9), f"It gives {total:.6f}; the map has {G[-1, 0]:.6f}."
        )

    return test(G[-1]).otherwise("Phi is taken at t - a, when each cohort was born.", test(earlier))


@PAPER.claim("Eq131", "Eq. 131", "These are the coefficients of the characteristic polynomial.")
def _coefficients() -> Finding | Reread:
    """For a pair of species with three ages, they equal those of the map's Jacobian to 1e-6."""
    life: dict[str, Any] = {
        "fecundity": [[1, 4, 6], [2, 3, 3]],
        "survival": [[0.8, 0.6, 0.5], [0.9, 0.5, 0.4]],
    }
    gamma, theta = -0.5, np.array([[1, 0.5], [0.4, 1]])
    model = age_competition(**life, gamma=gamma, theta=theta)
    if not (inside := analysis.equilibria(model, starts=2).interior):
        return Finding(False, "No interior equilibrium was found.")
    z, h = (inside[0].state * life["fecundity"]).sum(axis=1), theory.net_maternity(**life)
    slopes = (z * theory.phi_slope(theta @ z, gamma=gamma))[:, None] * theta
    (a, alpha), (cross, g) = (np.diag(theory.phi(theta @ z, gamma=gamma)) + slopes)[..., None] * h
    products = np.append([0, 0], np.convolve(a, g) - np.convolve(alpha, cross))

    def test(sign: int) -> Finding:
        q = np.r_[1, -a - g, 0, 0, 0] + sign * products
        miss = np.abs(q - np.poly(inside[0].eigenvalues)).max()
        return Finding(miss < 1e-6, f"They differ by up to {miss:.1g}.")

    return test(-1).otherwise("Both sums of products have the other sign.", test(1))


@PAPER.claim("Eq183", "Eq. 183", "The sustainable catch is (1 - s) B + r B phi(B).")
def _catch() -> Reread:
    """It is zero at the equilibrium of an unfished stock, with s = 0.6 and r = 5."""
    stock = Stock((0, 0), (0.6, 0.6), theta=(0, 0))
    B = isolated(stock)[0]
    deaths, recruits = 0.4 * B, 5 * B * theory.phi(B, gamma=stock.gamma)

    def test(catch: float) -> Finding:
        return Finding(abs(catch) < 1e-6, f"It is {show(round(float(catch), 6))} at B = {B:.6g}.")

    return test(recruits + deaths).otherwise(
        "Eqs. 183-186 need -(1 - s) for (1 - s).", test(recruits - deaths)
    )
