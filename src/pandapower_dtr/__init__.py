"""Dynamic and lifetime-aware transformer ratings for pandapower.

The names in ``__init__.pyi`` are the public interface. They load on first use, since importing
pandapower and linopy takes seconds.
"""

import lazy_loader

from ._public import keep_earlier_paths as _keep_earlier_paths

_keep_earlier_paths()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
