"""Literal transcriptions of the papers' equations. They import nothing from ecogen."""
