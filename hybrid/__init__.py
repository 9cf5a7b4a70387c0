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
from hybrid.jobs.count import CountResult, count
from hybrid.jobs.curves import CurvesResult, curves
from hybrid.jobs.knots.job import knots
from hybrid.jobs.knots.results import KnotsResult
from hybrid.jobs.links import LinksResult, links
from hybrid.jobs.tangles import LoopTanglesResult, TanglesResult, tangles
from hybrid.jobs.user.decorator import TransferMatrix, transfer_matrix
from hybrid.jobs.user.job import TotalsResult
from hybrid.methods.user.definition import Child, Total
from hybrid.results.comparisons import Comparison
from hybrid.results.counts import Result
from hybrid.results.fits import Fits, LoopFits
from hybrid.results.plans import Plan
from hybrid.results.profiles import Profile, ProfiledRun
from hybrid.results.reports import RunRecord, Stage, Step
from hybrid.results.verifications import Verification
from hybrid.settings import Progress
from hybrid.tasks.comparing import compare
from hybrid.tasks.fitting import fit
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

logging.getLogger("hybrid").addHandler(logging.NullHandler())
