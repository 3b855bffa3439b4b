"""The catalogue: each paper's models, closed-form theory, figures and claims."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["catalogue"])
