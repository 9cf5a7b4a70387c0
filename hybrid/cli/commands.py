"""This module passes each command's arguments to the function that does its work."""

import logging
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import hybrid
from hybrid.cli.options import PAGE_OPTIONS
from hybrid.jit.cache import cache_folder
from hybrid.jobs.job import Job
from hybrid.jobs.methods import settings_for
from hybrid.jobs.registry import JOBS, all_flags, requested
from hybrid.reading.showing import load_to_show
from hybrid.results.tabular import Tabular
from hybrid.settings import Options, Progress, Settings, listed, read_options
from hybrid.tasks.compiling import compile_all, compile_for

log = logging.getLogger("hybrid")


def compute(args: Namespace, progress: Callable[[Progress], None]) -> Tabular | None:
    """Run the command, and return the result to print, if it has one."""
    match args.command:
        case "show":
            return load_to_show(args.file, args.series)
        case "profile":
            return hybrid.profile(args.orders, progress=progress, **_job_and_options(args))
        case "compare":
            return _compare(args)
        case "plan":
            return hybrid.plan(args.order, ranks=args.ranks, **_job_and_options(args))
        case "trace":
            return hybrid.trace(args.order, tangencies=args.tangencies, **_options(args))
        case "fit":
            return _fit(args)
        case "verify":
            return _verify(args)
        case "plot":
            _plot(args)
        case "compile":
            _compile(args)
        case _:
            return job_of(args).perform(read_options(_options(args) | {"progress": progress}))
    return None


def job_of(args: Namespace) -> Job:
    """Build the job that a command such as `count` or `knots` asks for. A job may load a file, so it is built once."""
    if "job" not in args:
        job = JOBS[args.command]
        args.job = job(args.order, **{flag.name: getattr(args, flag.name) for flag in job.command.flags})
    return args.job


def settings_of(args: Namespace) -> Settings:
    return read_options(_options(args))


def _given(args: Namespace, *names: str) -> Any:
    """Return as keywords those of the named arguments that have a value."""
    return {name: value for name, value in vars(args).items() if name in names and value is not None}


def _options(args: Namespace) -> Any:
    return _given(args, *Options.__annotations__)


def _job_and_options(args: Namespace) -> Any:
    return _given(args, *all_flags()) | _options(args)


def _compare(args: Namespace) -> Tabular:
    keywords = _job_and_options(args)
    caps = [cap for word in keywords.pop("memory", []) for cap in word.split(",")]
    return hybrid.compare(args.order, caps, timeout=args.timeout, repeats=args.repeats, **keywords)


def _fit(args: Namespace) -> Tabular:
    weights = args.loop_weight
    if weights and len(weights) == 1:
        weights = weights[0]
    keywords = _given(args, "alpha", "first_order", "last_order", "layout")
    return hybrid.fit(args.file, args.series, loop_weight=weights, **keywords)


def _verify(args: Namespace) -> Tabular:
    return hybrid.verify(args.file, args.series, **_given(args, "order", "first_order", "layout"), **_options(args))


def _picture_beside(file: str) -> Path:
    path = Path(file)
    if file == "-" or not path.name:
        return path.parent / "profile.png"
    return path.with_suffix(".png")


def _plot(args: Namespace) -> None:
    target = args.plot or _picture_beside(args.files[0])
    hybrid.plot(args.files, target, **_given(args, *PAGE_OPTIONS))
    log.info("drew %s", target)


def _compile(args: Namespace) -> None:
    if args.for_command:
        _compile_for_command(args.for_command)
        return
    if args.order is None and not any(_given(args, "method", *all_flags()).values()):
        compile_all()
    else:
        _compile_for_command(args)
    log.info("the kernels are ready, in %s", cache_folder())


def _compile_for_command(args: Namespace) -> None:
    """Compile the kernels that a command would load. `compile` itself takes its job and methods as `compare` does."""
    if args.command == "verify" and not args.file:
        compile_all()
    if args.command in JOBS:
        job = job_of(args)
    elif args.command in ("compile", "plan", "profile", "compare", "trace"):
        job_at, _ = requested(_given(args, *all_flags()))
        job = job_at(args.orders[-1] if "orders" in args else args.order or 0)
    else:
        return
    options = _given(args, "checkpoint", "check")  # A checkpoint keeps its own method.
    compile_for(job, [job.method(settings) for settings in settings_for(options, listed(args.method) or [None])])
