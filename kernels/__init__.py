"""Compiled building blocks that every engine shares: random streams and table programs."""
