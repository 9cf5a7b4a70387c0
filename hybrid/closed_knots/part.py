"""The symmetric part is the first part of the job `knots`. This module imports its kernels only when it runs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hybrid.closed_knots.forecast import Request
from hybrid.errors import DoesNotFit
from hybrid.run.parts import Context, Needs, Report

if TYPE_CHECKING:
    from hybrid.closed_knots.symmetric import Found

KERNELS = ("hybrid.closed_knots.symmetric",)


@dataclass
class Part:
    """This class implements `FirstPart`."""

    request: Request
    runs_engine: bool
    found: "Found | None" = None
    measured_bytes: int = 0  # A run that did not fit has found that it needs this much.

    stage, kernels = "symmetric", KERNELS

    @property
    def order(self) -> int:
        return self.request.order

    @property
    def command(self) -> str:
        return self.request.command

    @property
    def is_resumable(self) -> bool:
        return self.request.law is not None

    def needs(self, threads: int) -> Needs:
        needs = self.request.needs(threads)
        return needs._replace(min_bytes=max(needs.min_bytes, self.measured_bytes))

    def lowered(self, orders: int) -> "Part":
        return Part(self.request._replace(order=self.order - orders), self.runs_engine)

    def run(self, context: Context) -> Report:
        from hybrid.closed_knots.symmetric import SymmetricRun

        ranks, run, outcome = context.ranks, SymmetricRun(self.request, context), None
        try:
            with ranks.together():
                if ranks.rank == 0:
                    outcome = run.execute()
        except DoesNotFit:
            self.measured_bytes = ranks.broadcast(run.needed_bytes)
            raise
        outcome = ranks.broadcast(outcome)
        assert outcome
        self.found, report = outcome
        return report
