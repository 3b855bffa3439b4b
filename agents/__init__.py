"""The individuals engine."""
