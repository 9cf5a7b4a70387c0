"""The command's arguments. Values stay text here: the functions that they go to check them."""

import argparse
from typing import NoReturn

from hybrid.errors import InputError
from hybrid.interface.problem import METHODS, PAPERS_METHOD, REDUCTIONS
from hybrid.jobs.job import Flag, Job
from hybrid.jobs.registry import JOBS, all_flags, default_job, selectors_taking
from hybrid.settings import STRATEGIES
from hybrid.version import VERSION

_EXAMPLES = """\
examples:
  hybrid count 22 --memory 300M                    the paper's Table 1, within 300 MiB
  hybrid count 28 --method chords                  the fast way to a number
  hybrid plan 28 --memory 2G                       forecast a long run
  hybrid count 28 --memory 2G --checkpoint ck      the same command again resumes it
  hybrid tangles 16 --format bfile                 an OEIS b-file
  hybrid profile 20 --plot profile.png             memory against the time step

exit codes:
  0 done; 1 unexpected failure; 2 bad input; 3 does not fit; 4 full disk or damaged store;
  5 a check on the counts failed; 6 stopped by a signal or the time limit
"""
_OPTIONS: dict[str, dict[str, object]] = {
    "memory": {
        "metavar": "SIZE",
        "help": "the cap on the whole process's peak RSS, such as 512M or 1.5G (default: 3/4 of what is available)",
    },
    "strategy": {
        "choices": STRATEGIES,
        "help": "auto (default) bridges or spills; transfer only hashes; dfs never spills; lmdb never recurses",
    },
    "method": {
        "choices": METHODS,
        "help": f"{PAPERS_METHOD} is the paper's, and the default wherever it reaches; {METHODS[-1]} is the fastest",
    },
    "reduce": {
        "choices": REDUCTIONS,
        "help": "for arches: full (default) uses symmetry and cuts; none is the paper's algorithm",
    },
    "threads": {"metavar": "N", "help": "(default: all usable cores)"},
    "check": {
        "action": "store_true",
        "help": "add a spare modulus and take another route through the states, to confirm a plain run",
    },
    "max-states": {"metavar": "N", "help": "also cap the states in RAM"},
    "max-disk": {"metavar": "SIZE", "help": "cap the overflow store"},
    "workdir": {
        "metavar": "DIR",
        "help": "where the overflow store goes (default: a temporary folder on a real disk)",
    },
    "bridge-cost": {
        "metavar": "X",
        "help": "auto bridges if that costs at most X times a pure run (default: 4)",
    },
    "checkpoint": {"metavar": "DIR", "help": "save progress here, and resume from it"},
    "checkpoint-every": {"metavar": "SECONDS", "help": "(default: 600)"},
    "time-limit": {
        "metavar": "TIME",
        "help": "checkpoint and stop within this time: seconds, 90m, 2h or 02:00:00",
    },
    "profile": {"metavar": "FILE", "help": "save the profile as the run goes, as JSON or CSV"},
    "mpi": {
        "action": argparse.BooleanOptionalAction,
        "help": "run one enumeration on all ranks of mpiexec or srun; --no-mpi says that each task is a job of its own",
    },
}
_ENGINE = list(_OPTIONS)[:10]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}: see `{self.prog} --help`")


def _add_options(parser: argparse.ArgumentParser, names: list[str]) -> None:
    group = parser.add_argument_group("the run")
    for name in names:
        group.add_argument(f"--{name}", **_OPTIONS[name])  # type: ignore[arg-type]


def _add_output(parser: argparse.ArgumentParser, counts: bool = False, plot: bool = False) -> None:
    group = parser.add_argument_group("output")
    formats = ["table", "json", "csv"]
    if counts:
        formats.append("bfile")
    group.add_argument("--format", choices=formats, help="(default: table, or what the name of --output suggests)")
    group.add_argument("--output", "-o", metavar="FILE", help="write there, not to standard output")
    if counts:
        group.add_argument("--series", metavar="NAME", help="only this series, such as G, sigma2, gamma1 or j2")
    if plot:
        group.add_argument("--plot", metavar="FILE", help="also draw a plot: .png, .svg or .pdf")


def _add_flag(group: argparse._ActionsContainer, flag: Flag, about: str) -> None:
    if flag.is_switch:
        group.add_argument(flag.option, action="store_true", help=about)
    else:
        group.add_argument(flag.option, metavar=flag.metavar, help=about)


def _add_request(parser: argparse.ArgumentParser, job: type[Job]) -> None:
    """The order and the flags of a job's own command."""
    for flag in job.flags:
        if flag.positional:
            parser.add_argument(flag.name, metavar=flag.metavar, help=flag.help)
        else:
            _add_flag(parser, flag, flag.help)
    parser.add_argument("order", metavar="P", help=job.order_help())


def _add_job(parser: argparse.ArgumentParser) -> None:
    """The flags by which `plan`, `profile` and `compare` are asked for a job."""
    group = parser.add_argument_group(f"another job than `{default_job().name}`")
    for name, flag in all_flags().items():
        uses = [f"`{job.name}`" for job in JOBS.values() if job.selector and job.selector.name == name]
        uses += [f"with {selector.option}: as in that job's own command" for selector in selectors_taking(name)]
        _add_flag(group, flag, "; ".join(uses))


def _add_terms(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--series", metavar="NAME", help="the column to use")
    parser.add_argument(
        "--first-order", metavar="P", default=0, help="the order at which a bare list starts (default: 0)"
    )


def make_parser() -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    about = "Count alternating knot diagrams and tangles exactly, under a fixed RAM cap."
    parser = _Parser(prog="hybrid", description=about, epilog=_EXAMPLES, formatter_class=raw, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"hybrid {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, example: str, order: bool = False) -> argparse.ArgumentParser:
        epilog = f"example:\n  hybrid {name} {example}"
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=raw, allow_abbrev=False
        )
        sub.add_argument("--quiet", "-q", action="store_true", help="no progress or messages, only warnings and errors")
        if order:
            sub.add_argument("order", metavar="P", help=default_job().order_help())
        return sub

    for job in JOBS.values():
        sub = command(job.name, job.summary, job.example)
        _add_request(sub, job)
        _add_options(sub, list(_OPTIONS))
        _add_output(sub, counts=True, plot=True)

    sub = command("show", "print a saved result in any format", "result.json --format bfile --series sigma2")
    sub.add_argument("file", metavar="RESULT")
    _add_output(sub, counts=True)

    sub = command(
        "profile", "record memory and work at each time step", "8 10 12 14 16 --reduce none --plot states.png"
    )
    sub.add_argument("orders", metavar="P", nargs="+", help=default_job().order_help())
    _add_job(sub)
    _add_options(sub, list(_OPTIONS))
    _add_output(sub, plot=True)

    sub = command("plot", "draw a saved profile", "profile.json --output profile.png")
    sub.add_argument("file", metavar="PROFILE", help="a profile as JSON or CSV, or a result as JSON")
    sub.add_argument(
        "--output",
        "-o",
        "--plot",
        dest="plot",
        metavar="FILE",
        help=".png, .svg or .pdf (default: PROFILE's name with .png)",
    )

    sub = command(
        "compare",
        "run every strategy under each cap, and compare",
        "22 --memory 200M 300M --plot compare.png",
        order=True,
    )
    sub.add_argument("--memory", metavar="SIZE", nargs="+", action="extend", help="one or more caps")
    sub.add_argument("--timeout", metavar="TIME", help="give up on a run after this long")
    sub.add_argument(
        "--method",
        choices=METHODS,
        nargs="+",
        action="extend",
        help="one method, or several side by side (default: as for the job)",
    )
    _add_job(sub)
    _add_options(sub, _ENGINE[3:])
    _add_output(sub, plot=True)

    sub = command("plan", "forecast a run's states, memory, stages, disk and time", "28 --memory 2G", order=True)
    _add_job(sub)
    sub.add_argument("--ranks", metavar="N", default=1, help="plan for this many MPI ranks")
    _add_options(sub, [*_ENGINE, "checkpoint", "checkpoint-every"])
    _add_output(sub)

    sub = command("trace", "print each step's states and weights, for small P", "4 --reduce none")
    sub.add_argument("order", metavar="P", help="the highest number of crossings, up to 12 (8 with tangencies)")
    sub.add_argument("--tangencies", metavar="K", default=0, help="the most tangencies (default: 0)")
    _add_options(sub, ["method", "reduce"])
    _add_output(sub)

    sub = command("fit", "fit the asymptotic growth of a series", "result.json --plot fits.png")
    sub.add_argument(
        "file",
        metavar="FILE",
        help="a result, a b-file, a CSV with a header or a list of terms; - is standard input",
    )
    _add_terms(sub)
    sub.add_argument(
        "--alpha", metavar="A", help="the value at which to hold alpha (default: each of the two conjectures)"
    )
    sub.add_argument("--last-order", metavar="P", help="leave out later terms")
    sub.add_argument(
        "--loop-weight",
        metavar="N",
        nargs="+",
        action="extend",
        help="sum links, or tangles with loops, with this weight for each closed loop; several give mu and alpha by N",
    )
    _add_output(sub, plot=True)

    sub = command("verify", "compare a file, or fresh counts, with the published tables", "result.json")
    sub.add_argument("file", metavar="FILE", nargs="?", help="as for fit; without it, every method computes the counts")
    _add_terms(sub)
    sub.add_argument(
        "--order",
        metavar="P",
        help="how far to compute diagrams (default: 18); costlier jobs go less far",
    )
    _add_options(sub, _ENGINE)
    _add_output(sub)

    command("compile", "compile the kernels ahead, outside any cap", "")
    return parser
