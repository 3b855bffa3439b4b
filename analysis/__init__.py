"""Stability, invasion, extinction and comparison, for any model."""
