"""This module runs a job in a fresh process, so that the run has a peak RSS and a CPU time of its own."""

import dataclasses
import json
from typing import NamedTuple

from hybrid.errors import DoesNotFit, InputError, Message, Option, Stopped
from hybrid.jobs.job import Job
from hybrid.reading.reading import Text, json_document
from hybrid.reading.results import result_from
from hybrid.results.comparisons import ComparedRun
from hybrid.results.counts import Result
from hybrid.settings import Settings
from hybrid.system.children import run_child

_STATUS: dict[int | None, str] = {0: "ok", DoesNotFit.exit_code: "does not fit", Stopped.exit_code: "timed out"}


def measure(job: Job, method: str, settings: Settings) -> tuple[ComparedRun, Result | None]:
    """Run the job once. Return its figures, and its result if it finished any order."""
    ended = run_child("hybrid.cli.main:main_for_compare", [type(job).__module__, *_words(job, settings)])
    output, report = ChildReport.split_from(ended.output.decode(errors="replace"))
    error = report.error if report else Message(ended.cause)
    if ended.code == InputError.exit_code:
        raise InputError(error)
    status = _STATUS.get(ended.code, "failed") if report else "failed"
    run = ComparedRun(
        settings.strategy,
        settings.memory,
        status,
        method=method,
        max_states=settings.max_states,
        note=error.for_command,
    )
    if status == "does not fit":
        named = [option.name for option in error.options]
        run = dataclasses.replace(run, limit=next((n for n in ("max_disk", "max_states") if n in named), "memory"))
    if not report or status == "failed" or not output.strip():
        return run, None
    text = Text(f"the {settings.strategy} run", output)
    result = result_from(text, json_document(text))
    run = dataclasses.replace(run, cap_bytes=result.run.cap_bytes)
    if status != "ok":
        return run, result
    copied = ("seconds", "moves", "peak_rss_bytes", "peak_disk_bytes", "peak_live_states", "peak_ram_states")
    figures = {name: getattr(result.run, name) for name in (*copied, "threads", "stages", "switches")}
    return dataclasses.replace(run, **figures, cpu_seconds=round(report.cpu_seconds, 3), steps=result.steps), result


def _words(job: Job, settings: Settings) -> list[str]:
    """Return the arguments of the command that runs this job with these settings."""
    plain = ("strategy", "method", "reduce", "threads", "max_states", "workdir", "bridge_cost", "time_limit")
    values = {name: getattr(settings, name) for name in plain}
    for name in ("memory", "max_disk"):
        if (size := getattr(settings, name)) is not None:
            values[name] = f"{size}B"
    if settings.bridge_steps:
        values["bridge_steps"] = "{}:{}".format(*settings.bridge_steps)
    flags = [f"{Option(name).for_command}={value}" for name, value in values.items() if value is not None]
    if settings.check:
        flags.append("--check")
    if not settings.merge:
        flags.append("--no-merge")
    return [*job.words(), *flags, "--quiet", "--no-mpi", "--format=json"]


class ChildReport(NamedTuple):
    """A child prints this report as the last line of its output. `error` is empty if the run finished."""

    cpu_seconds: float
    error: Message

    def to_line(self) -> str:
        parts = [dataclasses.astuple(part) if isinstance(part, Option) else part for part in self.error.parts]
        return json.dumps({"cpu_seconds": self.cpu_seconds, "error": parts}, default=str)

    @staticmethod
    def split_from(output: str) -> tuple[str, "ChildReport | None"]:
        """Separate a child's result from its report. A child that crashed has printed no report."""
        result, _, last_line = output.rstrip().rpartition("\n")
        try:
            saved = json.loads(last_line)
            parts = [part if isinstance(part, str) else Option(*part) for part in saved["error"]]
            return result, ChildReport(saved["cpu_seconds"], Message(*parts))
        except (ValueError, KeyError, TypeError):
            return output, None
