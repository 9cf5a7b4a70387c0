"""The command: from arguments to a function, and from its result or error to output and an exit code."""

import argparse
import atexit
import contextlib
import gc
import importlib
import logging
import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import hybrid
from hybrid.cli.arguments import make_parser
from hybrid.cli.console import Console
from hybrid.cli.output import Output, drop_unwritable
from hybrid.errors import HybridError, InputError, IntegrityError, Stopped, naming_flags
from hybrid.jit.cache import cache_folder
from hybrid.jobs.job import Job
from hybrid.jobs.registry import JOBS, all_flags
from hybrid.results.counts import Result, find_series
from hybrid.results.tabular import Tabular
from hybrid.settings import Options, read_options
from hybrid.system.environment import take_over
from hybrid.system.launcher import join_ranks, launched_as
from hybrid.system.paths import reserve_standard_streams
from hybrid.system.ranks import Ranks
from hybrid.system.stopping import handling_signals, interrupt
from hybrid.tasks.comparing import require_agreement
from hybrid.tasks.compiling import compile_all

log = logging.getLogger("hybrid")


def _job(args: argparse.Namespace) -> Job:
    """The request that a job's own command makes."""
    job = JOBS[args.command]
    return job(args.order, **{flag.name: getattr(args, flag.name) for flag in job.flags})


def _compute(args: argparse.Namespace, options: Any, console: Console) -> Tabular | None:
    live = options | {"progress": console.progress}
    if args.command in JOBS:
        return _job(args).perform(read_options(live))
    job: dict[str, Any] = {name: getattr(args, name, None) for name in all_flags()}
    match args.command:
        case "profile":
            return hybrid.profile(args.orders, **job, **live)
        case "show":
            return hybrid.load_result(args.file)
        case "compare":
            caps = options.pop("memory", None)
            return hybrid.compare(
                args.order,
                caps and [c for text in caps for c in text.split(",")],
                timeout=args.timeout,
                **job,
                **options,
            )
        case "plan":
            return hybrid.plan(args.order, ranks=args.ranks, **job, **options)
        case "trace":
            return hybrid.trace(args.order, tangencies=args.tangencies, **options)
        case "fit":
            weights = args.loop_weight[0] if len(args.loop_weight or ()) == 1 else args.loop_weight
            orders = {"last_order": args.last_order, "first_order": args.first_order}
            return hybrid.fit(args.file, args.series, alpha=args.alpha, loop_weight=weights, **orders)
        case "verify":
            order = {} if args.order is None else {"order": args.order}
            return hybrid.verify(args.file, args.series, first_order=args.first_order, **order, **options)
        case "plot":
            target = args.plot or Path(
                "profile" if args.file == "-" else Path(args.file).name or "profile"
            ).with_suffix(".png")
            target = target if args.plot else Path(args.file).parent / target
            hybrid.plot(args.file, target)
            log.info("drew %s", target)
        case _:
            compile_all()
            log.info("the kernels are ready, in %s", cache_folder())
    return None


def _prepare(words: Sequence[str], ranks: Ranks, console: Console) -> tuple[argparse.Namespace, Output]:
    with ranks.together():
        args = make_parser().parse_args(words)
    console.quiet = args.quiet
    if "mpi" in args and args.mpi is None and (size := launched_as()[1]) != 1:
        raise InputError(
            f"{size or 'all'} ranks would each run the whole job: add --mpi to share one enumeration, "
            "or --no-mpi if they are separate jobs"
        )
    console.leader = ranks.rank == 0
    output = Output(args)
    with ranks.together():
        if args.command in JOBS and args.series is not None:
            find_series(args.series, _job(args).series_names())  # now, and not after hours of counting
        if console.leader:
            output.check()
    if "mpi" in args:
        console.prepare()
    return args, output


def _run(words: Sequence[str], console: Console) -> None:
    take_over()
    # The ranks are joined first, so that none can fail without the others' learning of it.
    shared = [word for word in words if word in ("--mpi", "--no-mpi")][-1:] == ["--mpi"]
    ranks = join_ranks(shared and not {"-h", "--help"} & set(words))
    with ranks.guarded():
        args, output = _prepare(words, ranks, console)
    options = {
        name: value for name, value in vars(args).items() if name in Options.__annotations__ and value is not None
    }
    try:
        with ranks.guarded():
            result = _compute(args, options, console)
    except HybridError as error:
        console.end_bar()
        if error.partial and console.leader:
            output.show_partial(error.partial)
        raise
    console.end_bar()
    if result is None or not console.leader:
        return
    output.write(result)
    if isinstance(result, Result) and args.command != "show":
        console.summary(result.run)
    output.draw(result)
    if isinstance(result, hybrid.Verification) and not result.ok:
        raise IntegrityError("some terms differ from the values that they are checked against: do not use this result")
    if isinstance(result, hybrid.Comparison):
        require_agreement(result)


@contextlib.contextmanager
def _speaking(console: Console) -> Iterator[None]:
    """Send messages to the console."""
    level = log.level
    log.addHandler(console)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        console.end_bar()
        log.removeHandler(console)
        log.setLevel(level)


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(drop_unwritable, sys.stderr)
    atexit.register(gc.freeze)  # spares the last collection, which would walk all of numba
    reserve_standard_streams()
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115
    console = Console()
    console.leader = launched_as()[0] == 0
    try:
        with handling_signals(interrupt), naming_flags(), _speaking(console), Ranks().guarded():
            _run(sys.argv[1:] if argv is None else argv, console)
    except KeyboardInterrupt:
        error: HybridError = Stopped("stopped by a signal, outside any counting: run the command again")
    except HybridError as raised:
        error = raised
    else:
        return 0
    if console.leader:
        console.say(f"error: {error}" if not isinstance(error, Stopped) else str(error))
    elif "mpi4py.MPI" not in sys.modules:
        time.sleep(1)  # a launcher ends all ranks when one fails, and the first has yet to say why
    return error.exit_code


def main_with_module(words: Sequence[str]) -> int:
    """For the fresh processes of `compare`: the first word is the module that registers the job."""
    importlib.import_module(words[0])
    return main(words[1:])
