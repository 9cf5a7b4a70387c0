"""This module runs the command: it parses the arguments, computes a result, prints it and sets the exit code."""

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
from hybrid.cli.commands import compute, job_of, settings_of
from hybrid.cli.console import Console
from hybrid.cli.output import Output, drop_unwritable
from hybrid.errors import HybridError, InputError, IntegrityError, Message, Stopped
from hybrid.jobs.registry import JOBS
from hybrid.results.comparisons import require_agreement
from hybrid.results.counts import Result, find_series
from hybrid.system.environment import take_over
from hybrid.system.launcher import join_ranks, launched_as
from hybrid.system.paths import reserve_standard_streams
from hybrid.system.ranks import Ranks
from hybrid.system.stopping import handling_signals, interrupt
from hybrid.tasks.child_runs import ChildReport

log = logging.getLogger("hybrid")


def main(argv: Sequence[str] | None = None) -> int:
    error = _execute(sys.argv[1:] if argv is None else argv)
    return error.exit_code if error else 0


def main_for_compare(words: Sequence[str]) -> int:
    """Run one of the commands that `compare` starts, and print its report after its result.

    The first word names the module that registers the job.
    """
    importlib.import_module(words[0])
    began = time.process_time()
    error = _execute(words[1:])
    print(ChildReport(time.process_time() - began, error.message if error else Message()).to_line())
    return error.exit_code if error else 0


def _execute(words: Sequence[str]) -> HybridError | None:
    """Run the command. If it fails, print the error and return it."""
    atexit.register(drop_unwritable, sys.stderr)
    atexit.register(gc.freeze)  # This skips the garbage collection at exit, which would only waste time.
    reserve_standard_streams()
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115
    console = Console()
    console.leader = launched_as()[0] == 0
    try:
        with handling_signals(interrupt), _logging_to(console), Ranks().guarded():
            _run(words, console)
    except KeyboardInterrupt:
        error: HybridError = Stopped("stopped by a signal, outside any counting: run the command again")
    except HybridError as raised:
        error = raised
    else:
        return None
    if console.leader:
        console.conclude(error)
    elif "mpi4py.MPI" not in sys.modules:
        time.sleep(1)  # A launcher kills all ranks when one exits, so give the first rank time to print the error.
    return error


def _run(words: Sequence[str], console: Console) -> None:
    take_over()
    # Join the ranks before anything else, so that all of them learn of any rank's failure.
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


def _prepare(words: Sequence[str], ranks: Ranks, console: Console) -> tuple[argparse.Namespace, Output]:
    """Parse the arguments, and refuse now whatever would otherwise fail after hours of counting."""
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
            find_series(args.series, job_of(args).series_names(settings_of(args)))
        if console.leader:
            output.check()
    if "mpi" in args or args.command == "compile":
        console.prepare()
    return args, output


def _asks_for_ranks(words: Sequence[str]) -> bool:
    """Look for --mpi among the words, which have not been parsed yet."""
    if {"-h", "--help", "--for"} & set(words):  # After `compile --for` come the words of another command.
        return False
    choices = [word for word in words if word in ("--mpi", "--no-mpi")]
    return bool(choices) and choices[-1] == "--mpi"


@contextlib.contextmanager
def _logging_to(console: Console) -> Iterator[None]:
    level = log.level
    log.addHandler(console)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        console.end_bar()
        log.removeHandler(console)
        log.setLevel(level)
