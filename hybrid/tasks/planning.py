"""Planning a run from a few small ones."""

import dataclasses
from typing import Any

from hybrid.budget import MAX_THREADS, divide_cap, memory_needed
from hybrid.jobs.job import Job
from hybrid.jobs.registry import requested
from hybrid.results.plans import Plan
from hybrid.run import advice
from hybrid.run.crowd import crowd_bytes
from hybrid.run.launch import free_disk, launched, room_for_store
from hybrid.settings import Settings, read_options, whole_number
from hybrid.system import machine

_REMARKABLE_DISK = 1.25  # a plan says so if the store could take this many times its forecast
_START_SECONDS = 1.0  # to load the kernels


def plan(p: int, *, ranks: int = 1, **keywords: Any) -> Plan:
    """Forecast a job. The keywords are the options of its run, and those that ask for another job than the default.

    These are the flags that `hybrid plan --help` lists under "another job", such as `tangencies=2`.

    The cap, the threads and the ranks may be those of a larger machine. Time is then taken to divide evenly.
    """
    ranks = whole_number(ranks, "--ranks", 1)
    job_at, options = requested(keywords)
    settings = read_options(options | {"mpi": ranks > 1})
    job = job_at(p)
    return job.whole_plan(_plan_of_engine(job, settings, ranks), settings)


def _plan_of_engine(job: Job, settings: Settings, ranks: int) -> Plan:
    method = job.method(settings)
    problem = method.problem
    here = min(settings.threads or MAX_THREADS, machine.usable_cores())
    cap_here = settings.memory if settings.memory is not None and settings.memory < machine.memory_share() else None
    settings_here = dataclasses.replace(settings, mpi=False, threads=here, memory=cap_here)
    with launched(method, settings_here, job.how_to_compile([method])) as launch:
        launch.load()
        forecast = launch.pilots.thorough_forecast()
    cap, threads = settings.memory or launch.cap, settings.threads or here
    held = machine.rss() + crowd_bytes(method, settings, ranks, threads)
    budget = divide_cap(method, settings, cap, held, threads, forecast.peak_live)
    forecast.pace = here / budget.threads
    prediction, free = advice.prediction(forecast, settings, budget, ranks), free_disk(settings)
    pure = dataclasses.replace(settings, strategy="transfer")
    obstacle = prediction.obstacle
    if not obstacle and prediction.disk_bytes / ranks > free:
        obstacle = "the store needs more disk than is free: give a --workdir with room, or more memory"
    unremarkable_disk = min(_REMARKABLE_DISK * prediction.disk_bytes, room_for_store(settings, free) * ranks)
    remarks = (
        advice.faster_by_spilling(forecast, settings, budget, free),
        advice.doubt_about_disk(forecast, settings, budget, ranks, unremarkable_disk),
    )
    saving = prediction.checkpoint_seconds(settings.checkpoint_every) / ranks
    seconds = _START_SECONDS + prediction.seconds
    if settings.checkpoint:
        seconds += saving
    return Plan(
        order=job.order,
        cap_bytes=cap,
        threads=budget.threads,
        ranks=ranks,
        kind=job.name,
        strategy=settings.strategy,
        peak_live_states=round(forecast.peak_live),
        peak_step=forecast.peak_step,
        moves=round(forecast.total_moves),
        pure_ram_bytes=memory_needed(forecast, pure, held, threads, 1 / ranks),
        stages=prediction.stages,
        disk_bytes=prediction.disk_bytes,
        free_disk_bytes=free,
        checkpoint_bytes=prediction.checkpoint_bytes,
        seconds=round(seconds, 1),
        fits=not obstacle,
        method=problem.method,
        loops=problem.loops,
        switches=job.switches(),
        checkpoint_seconds=round(saving, 1),
        note=obstacle or "; ".join(filter(None, remarks)),
        pilot_orders=[pilot.method.problem.order for pilot in forecast.pilots],
    )
