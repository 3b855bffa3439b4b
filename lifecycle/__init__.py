"""The model: its rates, its stages and its file."""
