"""The jobs: what can be counted. Each has one file or folder here, and one line below. `job.py` says what a job is."""

from hybrid.jobs.count import Count
from hybrid.jobs.curves import Curves
from hybrid.jobs.knots.job import Knots
from hybrid.jobs.links import Links
from hybrid.jobs.registry import register
from hybrid.jobs.tangles import Tangles
from hybrid.jobs.user.job import Run

register(Count)
register(Curves)
register(Tangles)
register(Links)
register(Run)
register(Knots)
