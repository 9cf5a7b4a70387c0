"""One record, and one plan, for the job's two parts. The symmetric part's orders are the first steps."""

import dataclasses
from typing import TYPE_CHECKING

from hybrid.results.plans import Plan
from hybrid.results.reports import RunRecord, Stage, Step, Switch
from hybrid.system.sizes import show_duration, show_size, size_flag

if TYPE_CHECKING:
    from hybrid.closed_knots.symmetric import Found, Request


def _shifted(stages: list[Stage], steps: int) -> list[Stage]:
    return [Stage(stage.kind, stage.first_step + steps, stage.last_step + steps) for stage in stages]


def _shifted_switch(switch: Switch, steps: int) -> Switch:
    end_step = None if switch.end_step is None else switch.end_step + steps
    return dataclasses.replace(switch, step=switch.step + steps, end_step=end_step)


def of_symmetric_part(found: "Found") -> RunRecord:
    """Its states are the coefficients in its memo. It counts no moves."""
    steps, legs = found.steps, found.legs
    states, ranks = max(step.live_states for step in steps), max(leg.ranks or 1 for leg in legs)
    return RunRecord(
        seconds=round(sum(leg.seconds for leg in legs), 3),
        peak_rss_bytes=max(leg.peak_rss_bytes for leg in legs),
        peak_live_states=states,
        total_states=states,
        moves=0,
        stages=[Stage(steps[0].stage, 0, len(steps) - 1)],
        cap_bytes=max(leg.cap_bytes or 0 for leg in legs),
        threads=max(leg.threads or 1 for leg in legs),
        peak_ram_states=states,
        peak_table_bytes=max(step.table_bytes for step in steps),
        peak_disk_bytes=0,
        legs=len(legs),
        ranks=ranks,
        rank_peak_live_states=[states] + [0] * (ranks - 1),
        bytes_sent=0,
        each_leg=legs,
    )


def joined(
    first: RunRecord, first_steps: list[Step], engine: RunRecord, engine_steps: list[Step]
) -> tuple[RunRecord, list[Step]]:
    """The last leg of the first part went on as the engine's first."""
    peaks = ("peak_rss_bytes", "peak_live_states", "peak_ram_states", "peak_table_bytes", "cap_bytes", "threads")
    *earlier, ending = first.each_leg
    starting, *later = engine.each_leg
    peak, seconds = max(ending.peak_rss_bytes, starting.peak_rss_bytes), round(ending.seconds + starting.seconds, 3)
    record = dataclasses.replace(
        engine,
        seconds=round(first.seconds + engine.seconds, 3),
        each_leg=[*earlier, dataclasses.replace(starting, peak_rss_bytes=peak, seconds=seconds), *later],
        total_states=first.total_states + engine.total_states,
        stages=first.stages + _shifted(engine.stages, len(first_steps)),
        switches=tuple(_shifted_switch(switch, len(first_steps)) for switch in engine.switches),
        legs=first.legs + engine.legs - 1,
        **{name: max(getattr(first, name), getattr(engine, name)) for name in peaks},
    )
    return record, first_steps + [dataclasses.replace(step, step=step.step + len(first_steps)) for step in engine_steps]


def whole_plan(engine: Plan, request: "Request", runs_engine: bool) -> Plan:
    from hybrid.closed_knots.symmetric import STAGE, enough_memory

    needs, steps = request.needs(engine.threads), request.order + 1
    shelved = min(max(engine.cap_bytes - enough_memory(needs.bytes), 0) / max(needs.shelf_bytes, 1), 1)
    seconds = needs.seconds * (2 - shelved) if needs.shelf_bytes else needs.seconds
    memory, stages = enough_memory(needs.bytes), [Stage(STAGE, 0, request.order)]
    if memory > engine.cap_bytes:
        note = f"the symmetric part cannot use the disk: give --memory {size_flag(memory)} or more"
    elif engine.fits:
        note = f"the symmetric part takes {show_duration(seconds)} of the time, and needs {show_size(memory)}"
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
        seconds=round(engine.seconds + seconds, 1),
        fits=engine.fits and memory <= engine.cap_bytes,
        note=note,
        method=engine.method if request.law else "shapes",
    )
