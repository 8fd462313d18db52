"""Import this before Pyomo, which then starts in a third of the time.

If Pyomo finds SciPy loaded, it loads `scipy.stats` and all that this needs, though no model here
uses them. If not, it waits until it needs SciPy itself.
"""

import importlib
import sys

import scipy

del sys.modules["scipy"]
try:
    importlib.import_module("pyomo.common.dependencies")
finally:
    sys.modules["scipy"] = scipy
