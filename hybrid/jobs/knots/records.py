"""One record, and one plan, for the job's two parts. The symmetric part has a step for each order; the engine's follow."""

import dataclasses
from typing import TYPE_CHECKING

from hybrid.results.plans import Plan
from hybrid.results.reports import RunRecord, Stage, Step
from hybrid.run.launch import Launch
from hybrid.system.sizes import show_duration, show_size, size_flag

if TYPE_CHECKING:
    from hybrid.jobs.knots.symmetric import Found, Request


def _shifted(stages: list[Stage], steps: int) -> list[Stage]:
    return [Stage(stage.kind, stage.first_step + steps, stage.last_step + steps) for stage in stages]


def of_symmetric_part(found: "Found", launch: Launch) -> tuple[RunRecord, list[Step]]:
    """Its states are the coefficients in its memo. It counts no moves."""
    steps = found.steps
    states = max(step.live_states for step in steps)
    record = RunRecord(
        seconds=sum(step.seconds for step in steps),
        peak_rss_bytes=max(launch.peak_rss(), *(step.peak_rss_bytes for step in steps)),
        peak_live_states=states,
        total_states=states,
        moves=0,
        stages=[Stage(steps[0].stage, 0, len(steps) - 1)],
        cap_bytes=launch.cap,
        threads=found.threads,
        peak_ram_states=states,
        peak_table_bytes=max(step.table_bytes for step in steps),
        peak_disk_bytes=0,
        legs=found.legs,
        ranks=launch.ranks.size,
        rank_peak_live_states=[states] + [0] * (launch.ranks.size - 1),
        bytes_sent=0,
    )
    return record, steps


def joined(
    first: RunRecord, first_steps: list[Step], engine: RunRecord, engine_steps: list[Step]
) -> tuple[RunRecord, list[Step]]:
    peaks = ("peak_rss_bytes", "peak_live_states", "peak_ram_states", "peak_table_bytes")
    record = dataclasses.replace(
        engine,
        seconds=first.seconds + engine.seconds,
        total_states=first.total_states + engine.total_states,
        stages=first.stages + _shifted(engine.stages, len(first_steps)),
        legs=first.legs + engine.legs - 1,
        **{name: max(getattr(first, name), getattr(engine, name)) for name in peaks},
    )
    return record, first_steps + [dataclasses.replace(step, step=step.step + len(first_steps)) for step in engine_steps]


def whole_plan(engine: Plan, request: "Request", runs_engine: bool) -> Plan:
    from hybrid.jobs.knots.symmetric import STAGE, enough_memory

    needs, steps = request.needs(engine.threads), request.order + 1
    memory, stages = enough_memory(needs.bytes), [Stage(STAGE, 0, request.order)]
    if memory > engine.cap_bytes:
        note = f"the symmetric part cannot use the disk: give --memory {size_flag(memory)} or more"
    elif engine.fits:
        note = f"the symmetric part takes {show_duration(needs.seconds)} of the time, and {show_size(memory)}"
        note += f"; {engine.note}" if engine.note else ""
    else:
        note = engine.note
    if runs_engine:
        stages += _shifted(engine.stages, steps)
    peak = max((engine.peak_live_states, engine.peak_step + steps), (needs.coefficients, request.order))
    return dataclasses.replace(
        engine,
        peak_live_states=peak[0],
        peak_step=peak[1],
        pure_ram_bytes=max(engine.pure_ram_bytes, memory),
        stages=stages,
        checkpoint_bytes=max(engine.checkpoint_bytes, needs.memo_bytes),
        seconds=round(engine.seconds + needs.seconds, 1),
        fits=engine.fits and memory <= engine.cap_bytes,
        note=note,
        method=engine.method if request.law else "shapes",
    )
