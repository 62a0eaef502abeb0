"""Ready-made networks and sample profiles.

The names in ``__init__.pyi`` are the public interface. They load on first use, since importing
pandapower and linopy takes seconds.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
