"""Benchmarks. Every time is a warm command's wall time, as the median of runs that take turns."""

import argparse
import json
import shlex
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hybrid.results.tabular import aligned
from hybrid.system import machine
from hybrid.system.sizes import MIB

HYBRID = [sys.executable, "-m", "hybrid"]


class Timing(NamedTuple):
    seconds: float
    run: dict[str, Any]  # the run's record: empty for a peer, or if it did not finish


def job(*words: object) -> list[str]:
    return [*HYBRID, *map(str, words), "--quiet", "--format=json"]


def peer(template: str, **values: int) -> list[str]:
    return [word.format(**values) for word in shlex.split(template)]


def race(commands: Sequence[list[str]], repeats: int) -> list[Timing]:
    """Run the commands in turn, `repeats` times, and check that ours agree with each other."""
    times: list[list[float]] = [[] for _ in commands]
    results: list[dict[str, Any]] = [{} for _ in commands]
    for _ in range(repeats):
        for number, command in enumerate(commands):
            began = time.perf_counter()
            done = subprocess.run(command, capture_output=True, text=True)
            times[number].append(time.perf_counter() - began)
            ours = "--format=json" in command
            if done.returncode not in ((0, 3, 6) if ours else (0,)):
                sys.exit(f"{shlex.join(command)} failed: {done.stderr.strip()}")
            results[number] = json.loads(done.stdout) if ours and not done.returncode else {}
    if len({json.dumps(result["series"]) for result in results if result}) > 1:
        sys.exit("the counts differ between " + " and ".join(map(shlex.join, commands)))
    return [Timing(statistics.median(t), result.get("run", {})) for t, result in zip(times, results, strict=True)]


def show(title: str, rows: list[list[Any]]) -> None:
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    print(f"\n{title}\n{aligned(cells)}", end="", flush=True)


def speed(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["p", "seconds", "M moves/s", "1 thread, s", "scaling", "peer, s", "x peer"]]
    for p in args.orders:
        commands = [job("count", p, "--threads", threads) for threads in (args.threads, 1)]
        commands += [peer(args.peer, p=p, threads=args.threads)] if args.peer else []
        many, one, *other = race(commands, args.repeats)
        versus = [other[0].seconds, many.seconds / other[0].seconds] if other else [None, None]
        rows.append(
            [p, many.seconds, many.run["moves"] / many.seconds / 1e6, one.seconds, one.seconds / many.seconds, *versus]
        )
    show(f"Speed on {args.threads} threads", rows)


def reductions(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["reduce", "seconds", "x none", "moves", "live states"]]
    names = ("none", "symmetry", "full")
    timings = race(
        [job("count", args.small_order, "--threads", args.threads, "--reduce", name) for name in names], args.repeats
    )
    for name, (seconds, run) in zip(names, timings, strict=True):
        rows.append([name, seconds, seconds / timings[0].seconds, run["moves"], run["peak_live_states"]])
    show(f"Reductions at p = {args.small_order}", rows)


def caps(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [
        ["strategy", "cap", "seconds", "x uncapped", "x moves", "RSS, MiB", "B/live state", "disk, MiB"]
    ]
    (idle,) = race([job("count", 0)], 1)
    cases = [("transfer", None)] + [(strategy, cap) for cap in args.caps for strategy in args.strategies]
    common = ["count", args.cap_order, "--threads", args.threads, "--time-limit", args.time_limit]
    timings = race(
        [job(*common, "--strategy", s, *(["--memory", cap] if cap else [])) for s, cap in cases], args.repeats
    )
    pure = timings[0]
    for (strategy, cap), (seconds, run) in zip(cases, timings, strict=True):
        if not run or not pure.run:
            rows.append([strategy, cap, "unfinished"])
            continue
        per_state = (run["peak_rss_bytes"] - idle.run["peak_rss_bytes"]) / pure.run["peak_live_states"]
        ratios = [seconds / pure.seconds, run["moves"] / pure.run["moves"]]
        rows.append(
            [strategy, cap, seconds, *ratios, run["peak_rss_bytes"] // MIB, per_state, run["peak_disk_bytes"] // MIB]
        )
    live = pure.run.get("peak_live_states", 0)
    show(f"Caps at p = {args.cap_order}: {live:,} live states; idle RSS {idle.run['peak_rss_bytes'] // MIB} MiB", rows)


def bridge(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["share of the peak", "x moves", "x time"]]
    (pure,) = race([job("count", args.bridge_order)], 1)
    for share in (0.8, 0.65, 0.5, 0.4, 1 / 3):
        states = int(share * pure.run["peak_live_states"])
        ((seconds, run),) = race([job("count", args.bridge_order, "--strategy=dfs", "--max-states", states)], 1)
        rows.append([share, run["moves"] / pure.run["moves"], seconds / pure.seconds] if run else [share, "unfinished"])
    show(f"The bridge at p = {args.bridge_order}", rows)


def ranks(args: argparse.Namespace) -> None:
    spread = [
        "mpiexec",
        "-n",
        str(args.threads),
        *job("count", args.cap_order, "--mpi", "--threads=1", "--memory", args.caps[0]),
    ]
    one, many = race([job("count", args.cap_order, "--threads", args.threads), spread], args.repeats)
    run = many.run
    share = max(run["rank_peak_live_states"]) / run["peak_live_states"]
    row = [
        one.seconds,
        many.seconds,
        many.seconds / one.seconds,
        f"{share:.1%}",
        run["peak_rss_bytes"] // MIB,
        run["bytes_sent"] / run["moves"],
    ]
    header = ["threads, s", "ranks, s", "ratio", "largest share", "RSS, MiB", "bytes sent/move"]
    show(
        f"{args.threads} ranks under {args.caps[0]} each, against as many threads, at p = {args.cap_order}",
        [header, row],
    )


def tangles(args: argparse.Namespace) -> None:
    p, template = args.tangle_order, args.tangle_peer
    others = [peer(template, p=p + 1, budget=p + 3, threads=args.threads)] if template else []
    ours, *other = race([job("tangles", p, "--threads", args.threads), *others], args.repeats)
    versus = [other[0].seconds, ours.seconds / other[0].seconds] if other else [None, None]
    show(
        f"Tangles of order {p}", [["seconds", "moves", "peer, s", "x peer"], [ours.seconds, ours.run["moves"], *versus]]
    )


SECTIONS: dict[str, Callable[[argparse.Namespace], None]] = {
    f.__name__: f for f in (speed, reductions, caps, bridge, ranks, tangles)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        "scripts/bench", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS), help="the sections to run")
    add("--repeats", type=int, default=3, help="runs of each command")
    add("--threads", type=int, default=machine.usable_cores(), help="threads, and ranks")
    add("--orders", type=int, nargs="+", default=[20, 21, 22], help="for speed")
    add("--peer", help="a command to time against, in which {p} and {threads} are filled in")
    add("--small-order", type=int, default=18, help="for reductions")
    add("--cap-order", type=int, default=23, help="for caps and ranks")
    add("--caps", nargs="+", default=["320M", "256M", "230M"], help="for caps; ranks takes the first")
    add("--strategies", nargs="+", default=["transfer", "dfs", "lmdb", "auto"], help="for caps")
    add("--time-limit", default="20m", help="for each capped run")
    add("--bridge-order", type=int, default=20, help="for bridge")
    add("--tangle-order", type=int, default=17, help="for tangles")
    add("--tangle-peer", help="a command that counts curves with i + j <= {p} and i + 3j <= {budget}, on {threads}")
    args = parser.parse_args()
    subprocess.run([*HYBRID, "compile", "--quiet"], check=True)
    for name in args.only:
        SECTIONS[name](args)


if __name__ == "__main__":
    main()
