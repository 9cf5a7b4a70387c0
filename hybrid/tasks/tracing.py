"""This module lists every state of a small run, with its weight."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

from hybrid.errors import DoesNotFit, InputError
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import Method
from hybrid.jobs.registry import requested
from hybrid.results.tabular import Rows, Tabular, aligned, envelope
from hybrid.run.launch import Launch, launched
from hybrid.settings import read_options

MAX_TRACED, MAX_TRACED_WITH_TANGENCIES = 12, 8  # These orders have some tens of thousands of states.


class TracedState(NamedTuple):
    state: str
    tangencies: int
    weight: int

    @property
    def label(self) -> str:
        return f"{self.state}  j={self.tangencies}" if self.tangencies else self.state


@dataclass(frozen=True)
class Trace(Tabular):
    """`steps[t]` lists the states of step t."""

    order: int
    reduce: str
    steps: list[list[TracedState]]
    method: str = "arches"

    def to_dict(self) -> dict[str, Any]:
        steps = [
            {"step": step, "states": [{**state._asdict(), "weight": str(state.weight)} for state in states]}
            for step, states in enumerate(self.steps)
        ]
        return {**envelope("trace"), "order": self.order, "reduce": self.reduce, "method": self.method, "steps": steps}

    def _rows(self) -> Rows:
        return [
            ["step", *TracedState._fields],
            *([step, *state] for step, states in enumerate(self.steps) for state in states),
        ]

    def to_table(self) -> str:
        text = ""
        for step, states in enumerate(self.steps):
            text += f"step {step}: {len(states)} {'state' if len(states) == 1 else 'states'}\n"
            rows = [["", state.label, state.weight] for state in states]
            text += aligned(rows, left=(1,)) if rows else ""
        return text


def trace(p: int, *, reduce: str | None = None, tangencies: int = 0, method: str | None = None) -> Trace:
    """List the states and their weights at each step of the run to order `p`."""
    settings = read_options({"method": method, "reduce": reduce, "strategy": "transfer", "threads": 1})
    job_at, _ = requested({"tangencies": tangencies})
    chosen = job_at(p).method(settings)
    problem = chosen.problem
    max_order = MAX_TRACED_WITH_TANGENCIES if problem.tangencies else MAX_TRACED
    if problem.order > max_order:
        raise InputError(f"order {p} has too many states to list: trace {max_order} or less, or use `hybrid profile`")
    with launched(chosen, settings) as launch:
        return Trace(problem.order, problem.reduce, _states_by_step(chosen, launch), problem.method)


def _states_by_step(chosen: Method, launch: Launch) -> list[list[TracedState]]:
    launch.load()
    from hybrid.interface.records import WEIGHT
    from hybrid.transfer import Transfer

    steps = []
    with contextlib.closing(Transfer(chosen, launch.budget(Forecast(chosen)), launch.ranks, _no_room, 0)) as transfer:
        worker = transfer.workers[0]
        transfer.start()
        for step in range(chosen.steps):
            queue = transfer.tables.detach(transfer.tables.of_step(step))
            states = [
                TracedState(
                    *transfer.rules.describe(worker.workspace, records, index), records.rows.item(index, WEIGHT)
                )
                for records in transfer.packers.chunkers[0].records_of(queue, worker.buckets.records)
                for index in range(records.count)
            ]
            steps.append(sorted(states, key=lambda state: (-len(state.state), state)))
            while queue.states:
                transfer.round(queue)
            launch.ranks.raise_any(transfer.failure)
    return steps


def _no_room() -> NoReturn:
    raise DoesNotFit("the trace does not fit in memory: trace a lower order")
