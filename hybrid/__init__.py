"""Count alternating knot diagrams and tangles exactly, under a fixed RAM cap.

>>> import hybrid
>>> hybrid.count(6, memory="512M").G
[1, 2, 8, 42, 260, 1796, 13396]

The names in `__all__` are the public API. The modules behind them are not, and may change.
"""

import logging

from hybrid.errors import DoesNotFit, HybridError, InputError, IntegrityError, Stopped, StorageError
from hybrid.files.profiles import load_profile
from hybrid.files.results import load_result
from hybrid.files.saving import save as _save
from hybrid.results.counts import CountResult, CurvesResult, Profile, ProfiledRun, Result, TanglesResult
from hybrid.results.fits import Fits, LoopFits
from hybrid.results.loops import LinksResult, LoopTanglesResult
from hybrid.results.reports import RunRecord, Stage, Step
from hybrid.results.tabular import Tabular as _Tabular
from hybrid.settings import Progress
from hybrid.tasks.comparing import Comparison, compare
from hybrid.tasks.counting import count, curves, links, profile, tangles
from hybrid.tasks.fitting import fit
from hybrid.tasks.planning import Plan, plan
from hybrid.tasks.plotting import plot
from hybrid.tasks.tracing import Trace, trace
from hybrid.tasks.verifying import Verification, verify
from hybrid.version import VERSION

__version__ = VERSION
__all__ = [
    "Comparison",
    "CountResult",
    "CurvesResult",
    "DoesNotFit",
    "Fits",
    "HybridError",
    "InputError",
    "IntegrityError",
    "LinksResult",
    "LoopFits",
    "LoopTanglesResult",
    "Plan",
    "Profile",
    "ProfiledRun",
    "Progress",
    "Result",
    "RunRecord",
    "Stage",
    "Step",
    "Stopped",
    "StorageError",
    "TanglesResult",
    "Trace",
    "Verification",
    "compare",
    "count",
    "curves",
    "fit",
    "links",
    "load_profile",
    "load_result",
    "plan",
    "plot",
    "profile",
    "tangles",
    "trace",
    "verify",
]

_Tabular._writer = _save
logging.getLogger("hybrid").addHandler(logging.NullHandler())
