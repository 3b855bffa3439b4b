"""Getz and Kaitala (1989): competition, niches and heteropatry."""
