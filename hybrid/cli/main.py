"""The command: from its words to a result, and from that or an error to output and an exit code."""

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

import hybrid
from hybrid.cli.arguments import parse
from hybrid.cli.commands import compute, job_of
from hybrid.cli.console import Console
from hybrid.cli.output import Output, drop_unwritable
from hybrid.errors import HybridError, InputError, IntegrityError, Stopped
from hybrid.jobs.registry import JOBS
from hybrid.results.comparisons import require_agreement
from hybrid.results.counts import Result, find_series
from hybrid.system.environment import take_over
from hybrid.system.launcher import join_ranks, launched_as
from hybrid.system.paths import reserve_standard_streams
from hybrid.system.ranks import Ranks
from hybrid.system.stopping import handling_signals, interrupt

log = logging.getLogger("hybrid")


def _prepare(words: Sequence[str], ranks: Ranks, console: Console) -> tuple[argparse.Namespace, Output]:
    with ranks.together():
        args = parse(words)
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
            find_series(args.series, job_of(args).series_names())  # now, and not after hours of counting
        if console.leader:
            output.check()
    if "mpi" in args:
        console.prepare()
    return args, output


def _asks_for_ranks(words: Sequence[str]) -> bool:
    if "-h" in words or "--help" in words:
        return False
    choices = [word for word in words if word in ("--mpi", "--no-mpi")]
    return bool(choices) and choices[-1] == "--mpi"


def _run(words: Sequence[str], console: Console) -> None:
    take_over()
    # The ranks are joined first, so that none can fail without the others' learning of it.
    ranks = join_ranks(_asks_for_ranks(words))
    with ranks.guarded():
        args, output = _prepare(words, ranks, console)
    try:
        with ranks.guarded():
            result = compute(args, console.progress)
    except HybridError as error:
        console.end_bar()
        if error.partial and console.leader:
            output.show_partial(error.partial, isinstance(error, Stopped))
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
        with handling_signals(interrupt), _speaking(console), Ranks().guarded():
            _run(sys.argv[1:] if argv is None else argv, console)
    except KeyboardInterrupt:
        error: HybridError = Stopped("stopped by a signal, outside any counting: run the command again")
    except HybridError as raised:
        error = raised
    else:
        return 0
    if console.leader:
        console.conclude(error)
    elif "mpi4py.MPI" not in sys.modules:
        time.sleep(1)  # a launcher ends all ranks when one fails, and the first has yet to say why
    return error.exit_code


def main_with_module(words: Sequence[str]) -> int:
    """For the fresh processes of `compare`: the first word is the module that registers the job."""
    importlib.import_module(words[0])
    return main(words[1:])
