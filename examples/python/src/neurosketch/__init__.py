"""Answers aggregate queries from a small learned model, without the data.

`build` makes a `Sketch` of a table, and `load` opens one. Its file is the one that C++ programs and the command read.
"""

from ._build import build
from ._errors import DeviceWarning, Error, TableWarning
from ._files import Csv
from ._report import Report
from ._serving import version as __version__
from ._sketch import Estimates, Sketch, load
from ._upkeep import Advice, Drift, DriftPart, advise, check, refresh

__all__ = [
    "Advice",
    "Csv",
    "DeviceWarning",
    "Drift",
    "DriftPart",
    "Error",
    "Estimates",
    "Report",
    "Sketch",
    "TableWarning",
    "__version__",
    "advise",
    "build",
    "check",
    "load",
    "refresh",
]

# So that pickles and tracebacks hold the public names.
for _class in (Advice, Csv, DeviceWarning, Drift, DriftPart, Error, Estimates, Report, Sketch, TableWarning):
    _class.__module__ = __name__
