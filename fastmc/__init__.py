"""Monte Carlo studies of an energy-harvesting transmitter.

The names in `__init__.pyi` are the public interface; the modules below are not. Each is imported when first used.
"""

import lazy_loader

from .api import display as _display
from .model.version import __version__ as __version__

_display.install()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
