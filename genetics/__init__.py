"""Inheritance: genomes, their classes and their packing into bits."""
