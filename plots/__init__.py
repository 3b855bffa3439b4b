"""Figures and reports from labelled arrays and tables."""
