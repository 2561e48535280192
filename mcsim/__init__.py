"""Monte Carlo studies: declare a study, run it through Dask, get a labelled cube.

The public interface is what ``__all__`` lists here and in ``dgp``, ``estimators``, ``metrics``, ``empirical``
and ``testing``. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mcsim.core.version import VERSION as __version__

if TYPE_CHECKING:
    from mcsim.analysis.declarations import Claim, Figure, Table
    from mcsim.analysis.paper import Paper
    from mcsim.core.contracts import DGP, Estimator, Sample, Weighted, metric
    from mcsim.core.errors import InputError, McsimError, RunError
    from mcsim.core.fields import Range

__all__ = [
    "DGP",
    "Claim",
    "Estimator",
    "Figure",
    "InputError",
    "McsimError",
    "Paper",
    "Range",
    "RunError",
    "Sample",
    "Table",
    "Weighted",
    "__version__",
    "metric",
]

# Names load on first use, so that `mcsim --help` and a worker's start-up pay only for what they need.
_HOMES = {
    "analysis.declarations": ("Claim", "Figure", "Table"),
    "analysis.paper": ("Paper",),
    "core.contracts": ("DGP", "Estimator", "Sample", "Weighted", "metric"),
    "core.errors": ("InputError", "McsimError", "RunError"),
    "core.fields": ("Range",),
}


def __getattr__(name: str) -> Any:
    if name in ("dgp", "empirical", "estimators", "metrics", "testing"):
        return importlib.import_module(f"mcsim.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"mcsim.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'mcsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
