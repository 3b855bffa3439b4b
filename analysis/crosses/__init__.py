"""Mendelian crosses."""
