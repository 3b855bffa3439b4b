"""Individual-based eco-genetic simulation, beside the deterministic map of the same model.

The public names are those of `__init__.pyi`. They load on first use, so that starting is quick.
"""

import lazy_loader

from ecogen.base.release import RELEASE as __version__  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
