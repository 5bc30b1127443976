"""Libraries that are slow to import, and that most jobs do without. Each is imported on use."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

__all__ = ["openpyxl", "pandas", "pyarrow", "pyogrio", "pyproj", "shapely", "stats"]


class _OnUse(ModuleType):
    """Unlike `importlib`'s lazy modules, it is safe in threads and stays out of `sys.modules`."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


if TYPE_CHECKING:
    import openpyxl
    import pandas
    import pyarrow
    import pyogrio
    import pyproj
    import shapely
    from scipy import stats
else:
    openpyxl, pandas, pyarrow, pyogrio, pyproj, shapely = map(_OnUse, __all__[:-1])
    stats = _OnUse("scipy.stats")
