"""The lessons behind `ecogen app`, and their pictures, which need no browser."""
