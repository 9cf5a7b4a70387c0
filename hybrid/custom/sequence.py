"""This module runs a problem at each size of a range, and makes one result of the first total of each."""

import contextlib
import dataclasses
import logging
import os
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from hybrid.checkpoint import manifest
from hybrid.custom.results import SequenceResult
from hybrid.errors import HybridError, InputError, Option, Stopped
from hybrid.results.counts import Result
from hybrid.results.profiles import ProfiledRun
from hybrid.results.reports import MAX_STEP, RunRecord
from hybrid.settings import Settings, whole_number
from hybrid.system.launcher import join_ranks
from hybrid.system.stopping import Stalled

log = logging.getLogger("hybrid")

RunSize = Callable[[int, Settings, Sequence[ProfiledRun]], Result]


def run_sequence(sizes: range, run_size: RunSize, settings: Settings) -> SequenceResult:
    """Each size has its checkpoint in a folder of its own. So a longer range can reuse the sizes that are finished."""
    began, ranks = time.monotonic(), join_ranks(settings.mpi)
    with ranks.together():
        _refuse_other_files(settings.checkpoint)
    result, profiled, has_gained = None, list[ProfiledRun](), False
    for n in sizes:
        folder = settings.checkpoint and settings.checkpoint / f"n-{n}"
        saved = saved_manifest(folder)
        was_finished = ranks.broadcast(bool(saved and "record" in saved.content))
        try:
            one = run_size(
                n, dataclasses.replace(settings.after(time.monotonic() - began), checkpoint=folder), profiled
            )
        except HybridError as error:
            error.partial = result
            if isinstance(error, Stalled) and has_gained:  # The next attempt has the time that the earlier sizes took.
                stopped = Stopped(f"stopped by the time limit at n={n}: run the same command again to resume")
                stopped.partial = result
                raise stopped from None
            raise
        has_gained |= not was_finished
        log.info("n=%d: %d", n, one.series["totals"][0])
        result = _extended(result, one, sizes, settings)
        if settings.profile:
            profiled += one.to_profile().runs
    assert result
    return result


def read_sizes(given: object) -> range | None:
    """Return the sizes that a range or the text FIRST..LAST asks for, or None for anything else."""
    if isinstance(given, str) and ".." in given:
        first, last = (whole_number(end, "each end of a range of sizes", 0) for end in given.split("..", 1))
        given = range(first, last + 1)
    if not isinstance(given, range):
        return None
    if not given or given.step != 1 or given[0] < 0 or given[-1] > MAX_STEP:
        raise InputError(f"a range of sizes must go up in steps of 1, from 0 or more to {MAX_STEP:,} at most")
    return given


def saved_manifest(folder: Path | None) -> manifest.Manifest | None:
    """Return None also if the checkpoint cannot be read, since the run itself then says why."""
    if folder:
        with contextlib.suppress(HybridError):
            return manifest.read(folder)
    return None


def _refuse_other_files(folder: Path | None) -> None:
    try:
        names = os.listdir(folder) if folder else []
    except OSError:  # If the folder cannot be made or used, the first size's run says why.
        return
    if others := sorted(name for name in names if not re.fullmatch(r"n-[0-9]+|lost\+found", name)):
        held = "the checkpoint of a single size" if manifest.MANIFEST in others else f"other files, such as {others[0]}"
        raise InputError(f"{folder} holds {held}: give ", Option("checkpoint"), " an empty folder")


def _extended(earlier: SequenceResult | None, one: Result, sizes: range, settings: Settings) -> SequenceResult:
    terms = earlier.series["total_0"] if earlier else [0] * sizes[0]
    return SequenceResult(
        order=sizes[-1],
        series={"total_0": [*terms, one.series["totals"][0]]},
        complete=one.order == sizes[-1],
        settings=one.settings | settings.to_dict() | _own_settings(one) | {"sizes": one.order + 1 - sizes[0]},
        moduli=one.moduli,
        run=_combined(earlier.run, one.run) if earlier else one.run,
        steps=one.steps,
    )


def _own_settings(one: Result) -> dict[str, object]:
    return {name: one.settings[name] for name in ("method", "reduce")}


def _combined(earlier: RunRecord, last: RunRecord) -> RunRecord:
    sums = ("seconds", "total_states", "moves", "bytes_sent")
    peaks = (
        "peak_rss_bytes",
        "peak_live_states",
        "peak_ram_states",
        "peak_table_bytes",
        "peak_disk_bytes",
        "cap_bytes",
    )
    figures = {name: getattr(earlier, name) + getattr(last, name) for name in sums}
    figures |= {name: max(getattr(earlier, name), getattr(last, name)) for name in peaks}
    return dataclasses.replace(last, **figures)
