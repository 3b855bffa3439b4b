"""The model: its rates, its stages and its file."""

# A model file can name a part only once its module has been imported.
from ecogen.lifecycle import movement, selection  # noqa: F401
