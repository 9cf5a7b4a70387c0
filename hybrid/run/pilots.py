"""Pilots are small runs of the same problem at lower orders. A forecast is extrapolated from what they measure."""

import dataclasses
import functools
import time
from dataclasses import dataclass
from typing import Any

from hybrid.budget import divide_cap
from hybrid.interface.forecast import Forecast, Pilot, make_forecast
from hybrid.interface.method import Method
from hybrid.settings import Settings
from hybrid.system import machine
from hybrid.system.ranks import Ranks
from hybrid.system.sizes import MIB
from hybrid.system.stopping import Stopper

THOROUGH_MOVES = 2e7  # The largest pilot of a thorough forecast makes about this many moves.
_PILOT_ROOM = 256 * MIB


@dataclass(frozen=True)
class Pilots:
    """This class runs the pilots of a method, under the cap and with the threads of the run itself."""

    method: Method
    cap: int
    threads: int
    stopper: Stopper
    ranks: Ranks

    def quick_forecast(self) -> Forecast:
        """Forecast a run that is about to start. The largest pilot costs about a hundredth of that run."""
        return self._forecast(share=0.01, max_moves=8e6, small_rounds=False)

    def thorough_forecast(self, small_rounds: bool = False) -> Forecast:
        """Forecast from pilots of up to a few seconds, which may include the run itself.

        Only pilots with `small_rounds` show how far the states surge within a small step.
        """
        return self._forecast(share=2, max_moves=THOROUGH_MOVES, small_rounds=small_rounds)

    def _forecast(self, share: float, max_moves: float, small_rounds: bool) -> Forecast:
        with self.ranks.together():
            run_pilot = functools.partial(self._run, small_rounds=small_rounds)
            forecast = make_forecast(self.method, run_pilot, share, max_moves)
        if self.ranks.size == 1:
            return forecast
        # All ranks use rank 0's pilots. Only the measurements are sent, since a method cannot always be pickled.
        measured: list[Any] = [
            (p.method.problem.order, p.live, p.moves, p.seconds, p.max_held) for p in forecast.pilots
        ]
        pilots = [Pilot(self.method.at_order(order), *rest) for order, *rest in self.ranks.broadcast(measured)]
        return Forecast(self.method, pilots)

    def _run(self, forecast: Forecast, small_rounds: bool) -> Pilot:
        from hybrid.run.attempt import Attempt, Resources

        settings = Settings(strategy="transfer")
        method, held = forecast.method, machine.rss()
        cap = min(self.cap, held + _PILOT_ROOM)
        budget = divide_cap(method, settings, cap, held, self.threads, forecast.peak_live)
        if small_rounds:
            budget = dataclasses.replace(budget, round_records=max(int(forecast.peak_live / 32), 64))
        run = Attempt(forecast, settings, budget, Resources(Ranks(), self.stopper, time.monotonic()))
        run.execute()
        steps = run.statistics.steps
        live, moves = [s.live_states for s in steps], [s.moves for s in steps]
        return Pilot(method, live, moves, sum(s.seconds for s in steps), run.transfer.peak_held)
