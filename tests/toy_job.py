"""A job that the package has never heard of, in one file: the toy method's walks. Importing it registers it."""

import math
from dataclasses import dataclass

from toy import Walks

from hybrid.interface.problem import Problem
from hybrid.jobs.checks import Checks, Reference
from hybrid.jobs.job import Command, Flag, Job
from hybrid.jobs.registry import register
from hybrid.results.counts import Result, named_series


class StrollsResult(Result):
    kind, main_series, own_method = "strolls", "closed_strolls", True
    closed_strolls = named_series("closed_strolls")


class StrollsChecks(Checks):
    def published(self):
        yield Reference({"closed_strolls": {n: math.comb(2 * n, n) ** 2 for n in range(9)}}, "a formula")


@register
@dataclass(frozen=True)
class Strolls(Job):
    command = Command(
        "strolls",
        summary="count closed walks on the square lattice",
        example="10 --halved",
        flags=(Flag("halved", "count a walk and its reverse as one half each"),),
        selector=Flag("strolls"),
    )
    checks = StrollsChecks()

    halved: bool = False

    def method(self, settings):
        return Walks(Problem(self.name, self.order, method="lattice"))

    def result_type(self):
        return StrollsResult

    def series(self, counts):
        divisor = 2 if self.halved else 1
        return {"closed_strolls": [counts.terms[n,] // divisor for n in range(counts.order + 1)]}
