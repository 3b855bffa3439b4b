"""Sayama et al. (2002): local mating and competition on a lattice."""
