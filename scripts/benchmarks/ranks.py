"""Time MPI ranks against the same number of threads."""

import argparse

from benchtools import counting, race, show

from hybrid.system.sizes import MIB


def run(args: argparse.Namespace) -> None:
    words = "--mpi", "--threads=1", "--memory", args.caps[0]
    spread = ["mpiexec", "-n", str(args.threads), *counting(args, args.cap_order, *words)]
    one, many = race([counting(args, args.cap_order), spread], args.repeats)
    share = max(many.run["rank_peak_live_states"]) / many.run["peak_live_states"]
    figures = {
        "threads, s": one.seconds,
        "ranks, s": many.seconds,
        "ratio": many.seconds / one.seconds,
        "largest share": f"{share:.1%}",
        "RSS, MiB": many.run["peak_rss_bytes"] // MIB,
        "bytes sent/move": many.run["bytes_sent"] / many.run["moves"],
    }
    title = f"{args.threads} ranks under {args.caps[0]} each, against as many threads, at p = {args.cap_order}"
    show(title, [list(figures), list(figures.values())])
