"""Drift, and the theory between the map and the simulation."""
