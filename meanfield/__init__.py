"""The class-level engines: the deterministic map, and counts."""
