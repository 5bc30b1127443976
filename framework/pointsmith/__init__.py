"""Where to put n points: interpolation nodes, sensors and experiment runs.

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so that
`pointsmith --help` does not wait for NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
