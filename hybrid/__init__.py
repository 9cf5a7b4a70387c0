"""Count alternating knot diagrams and tangles exactly, under a fixed RAM cap.

>>> import hybrid
>>> hybrid.count(6, memory="512M").G
[1, 2, 8, 42, 260, 1796, 13396]

The names in `__all__` are the public API. The modules behind them are not, and may change.
"""

import logging

from hybrid.analysis.fitting import fit
from hybrid.analysis.results import Fits, LoopFits
from hybrid.closed_knots.job import Knots, knots
from hybrid.closed_knots.results import KnotsResult
from hybrid.custom.decorator import TransferMatrix, transfer_matrix
from hybrid.custom.definition import Child, Total
from hybrid.custom.job import Run
from hybrid.custom.results import TotalsResult
from hybrid.errors import DoesNotFit, HybridError, InputError, IntegrityError, Stopped, StorageError
from hybrid.jobs.count import Count, CountResult, count
from hybrid.jobs.curves import Curves, CurvesResult, curves
from hybrid.jobs.links import Links, LinksResult, links
from hybrid.jobs.registry import register
from hybrid.jobs.tangles import LoopTanglesResult, Tangles, TanglesResult, tangles
from hybrid.reading.comparisons import load_comparison
from hybrid.reading.profiles import load_profile
from hybrid.reading.results import load_result
from hybrid.results.comparisons import Comparison
from hybrid.results.counts import Result
from hybrid.results.plans import Plan
from hybrid.results.profiles import Profile, ProfiledRun
from hybrid.results.reports import RunRecord, Stage, Step, Switch
from hybrid.results.verifications import Verification
from hybrid.settings import Progress
from hybrid.tasks.comparing import compare
from hybrid.tasks.planning import plan
from hybrid.tasks.plotting import plot
from hybrid.tasks.profiling import profile
from hybrid.tasks.tracing import Trace, trace
from hybrid.tasks.verifying import verify
from hybrid.version import VERSION

__version__ = VERSION
__all__ = [
    "Child",
    "Comparison",
    "CountResult",
    "CurvesResult",
    "DoesNotFit",
    "Fits",
    "HybridError",
    "InputError",
    "IntegrityError",
    "KnotsResult",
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
    "Switch",
    "TanglesResult",
    "Total",
    "TotalsResult",
    "Trace",
    "TransferMatrix",
    "Verification",
    "compare",
    "count",
    "curves",
    "fit",
    "knots",
    "links",
    "load_comparison",
    "load_profile",
    "load_result",
    "plan",
    "plot",
    "profile",
    "tangles",
    "trace",
    "transfer_matrix",
    "verify",
]

for _job in (Count, Curves, Tangles, Links, Run, Knots):  # This is their order in --help.
    register(_job)

logging.getLogger("hybrid").addHandler(logging.NullHandler())
