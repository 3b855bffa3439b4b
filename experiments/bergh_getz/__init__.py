"""Bergh and Getz (1989): age structure, genetics and harvesting."""
