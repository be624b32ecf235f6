"""What happens: membership sets, estimators, controllers and the simulation of many trials.

The names exported here are the public interface. Everything in the submodules may change.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
