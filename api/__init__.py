"""Individual-based eco-genetic simulation, beside the deterministic map of the same model."""
