"""Benchmarks. Every time is a warm command's wall time, as the median of runs that take turns."""

import argparse
import contextlib
import json
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hybrid.interface.problem import METHODS
from hybrid.results.tabular import aligned
from hybrid.storage.scratch import default_workdir
from hybrid.system import machine
from hybrid.system.sizes import MIB, show_size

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
    if len({json.dumps(result.get("series") or result["counts"]) for result in results if result}) > 1:
        sys.exit("the counts differ between " + " and ".join(map(shlex.join, commands)))
    for result in filter(None, results):
        result["run"]["counting"] = sum(step["seconds"] for step in result["steps"])
    return [Timing(statistics.median(t), result.get("run", {})) for t, result in zip(times, results, strict=True)]


def show(title: str, rows: list[list[Any]]) -> None:
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    print(f"\n{title}\n{aligned(cells)}", end="", flush=True)


def counting(args: argparse.Namespace, order: int, *words: object) -> list[str]:
    return job("count", order, "--method", args.method, "--threads", args.threads, *words)


def speed(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["p", "seconds", "M moves/s", "1 thread, s", "scaling", "peer, s", "x peer"]]
    for p in args.orders:
        commands = [counting(args, p), counting(args, p, "--threads=1")]
        commands += [peer(args.peer, p=p, threads=args.threads)] if args.peer else []
        many, one, *other = race(commands, args.repeats)
        against = [other[0].seconds, many.seconds / other[0].seconds] if other else [None, None]
        rows.append(
            [p, many.seconds, many.run["moves"] / many.seconds / 1e6, one.seconds, one.seconds / many.seconds, *against]
        )
    show(f"Speed of {args.method} on {args.threads} threads", rows)


def reductions(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["reduce", "seconds", "x none", "moves", "live states"]]
    names = ("none", "symmetry", "full")
    timings = race(
        [job("count", args.small_order, "--threads", args.threads, "--reduce", name) for name in names], args.repeats
    )
    for name, (seconds, run) in zip(names, timings, strict=True):
        rows.append([name, seconds, seconds / timings[0].seconds, run["moves"], run["peak_live_states"]])
    show(f"Reductions at p = {args.small_order}", rows)


@contextlib.contextmanager
def cold(workdir: Path) -> Iterator[None]:
    """Keep writing the stores in a folder to disk and dropping them from the page cache, as a full machine would."""
    done = threading.Event()

    def drop() -> None:
        while not done.wait(0.5):
            with contextlib.suppress(OSError):  # a store goes once it has been read
                for path in workdir.glob("*/*.mdb"):
                    with open(path, "rb") as file:
                        os.fdatasync(file.fileno())
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    thread = threading.Thread(target=drop)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def caps(args: argparse.Namespace) -> None:
    """The first run is the pure one. Bytes are for each of its live states, and RAM is that above an idle process."""
    header = ["strategy", "cap", "seconds", "x pure", "x moves", "RSS, MiB", "RAM, B", "disk, MiB", "disk, B"]
    (idle,) = race([counting(args, 0)], 1)
    cases = [("transfer", args.pure_cap)] + [(strategy, cap) for cap in args.caps for strategy in args.strategies]
    common = counting(args, args.cap_order, "--time-limit", args.time_limit)
    commands = [[*common, "--strategy", strategy, "--memory", cap] for strategy, cap in cases]
    with tempfile.TemporaryDirectory(dir=default_workdir()) as workdir, cold(Path(workdir)):
        if args.cold:
            cases.append(("lmdb, cold", args.caps[-1]))
            commands.append([*common, "--strategy=lmdb", "--memory", args.caps[-1], "--workdir", workdir])
        timings = race(commands, args.repeats)
    pure = timings[0]
    rows: list[list[Any]] = [header]
    live = pure.run.get("peak_live_states", 0)
    for case, (seconds, run) in zip(cases, timings, strict=True):
        if not run or not live:
            rows.append([*case, "unfinished"])
            continue
        rss, disk = run["peak_rss_bytes"], run["peak_disk_bytes"]
        ratios = [seconds / pure.seconds, run["moves"] / pure.run["moves"]]
        rows.append(
            [*case, seconds, *ratios, rss // MIB, (rss - idle.run["peak_rss_bytes"]) / live, disk // MIB, disk / live]
        )
    about = f"{live:,} live states; idle RSS {idle.run['peak_rss_bytes'] // MIB} MiB"
    show(f"Caps for {args.method} at p = {args.cap_order}: {about}", rows)


def checkpoints(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory(dir=default_workdir()) as folder:
        words = "--strategy=lmdb", "--memory", args.caps[-1], "--checkpoint", folder, "--checkpoint-every=3"
        command = [word for word in counting(args, args.cap_order, *words) if word != "--quiet"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    store = show_size(json.loads(done.stdout)["run"]["peak_disk_bytes"])
    print(f"\nCheckpoints every 3 s at p = {args.cap_order} under {args.caps[-1]}, with a store of up to {store}")
    print("\n".join(line for line in done.stderr.splitlines() if "saved a checkpoint" in line))


def bridge(args: argparse.Namespace) -> None:
    rows: list[list[Any]] = [["share of the peak", "x moves", "x time"]]
    (pure,) = race([counting(args, args.bridge_order)], 1)
    for share in (0.8, 0.65, 0.5, 0.4, 1 / 3):
        states = int(share * pure.run["peak_live_states"])
        ((seconds, run),) = race([counting(args, args.bridge_order, "--strategy=dfs", "--max-states", states)], 1)
        rows.append([share, run["moves"] / pure.run["moves"], seconds / pure.seconds] if run else [share, "unfinished"])
    show(f"The bridge for {args.method} at p = {args.bridge_order}", rows)


def ranks(args: argparse.Namespace) -> None:
    words = "--mpi", "--threads=1", "--memory", args.caps[0]
    spread = ["mpiexec", "-n", str(args.threads), *counting(args, args.cap_order, *words)]
    one, many = race([counting(args, args.cap_order), spread], args.repeats)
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


def versus(args: argparse.Namespace) -> None:
    """Any job against any other command, or else against itself by arches. Steps leave out the start-up."""
    rows: list[list[Any]] = [["job", "seconds", "steps, s", "moves", "other, s", "its steps, s", "x other"]]
    for ours, _, other in (pair.partition(":") for pair in args.jobs):
        command = job(*ours.split(), "--threads", args.threads)
        rival = peer(other, threads=args.threads) if other else [*command, "--method=arches"]
        first, second = race([command, rival], args.repeats)
        against = [second.seconds, second.run.get("counting"), first.seconds / second.seconds]
        rows.append([ours, first.seconds, first.run["counting"], first.run["moves"], *against])
    show("Jobs", rows)


SECTIONS: dict[str, Callable[[argparse.Namespace], None]] = {
    f.__name__: f for f in (speed, reductions, caps, checkpoints, bridge, ranks, versus)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        "scripts/bench", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS), help="the sections to run")
    add("--repeats", type=int, default=3, help="runs of each command")
    add("--threads", type=int, default=machine.usable_cores(), help="threads, and ranks")
    add("--method", choices=METHODS, default="chords", help="for all but reductions and versus")
    add("--orders", type=int, nargs="+", default=[26, 27], help="for speed")
    add("--peer", help="a command to time against, in which {p} and {threads} are filled in")
    add("--small-order", type=int, default=18, help="for reductions")
    add("--cap-order", type=int, default=28, help="for caps, checkpoints and ranks")
    add("--pure-cap", default="1G", help="for the run that the capped ones are compared with")
    add("--caps", nargs="+", default=["256M", "230M"], help="for caps; ranks takes the first, checkpoints the last")
    add("--strategies", nargs="+", default=["transfer", "dfs", "lmdb", "auto"], help="for caps")
    add("--cold", action="store_true", help="for caps: also spill without the page cache's help")
    add("--time-limit", default="20m", help="for each capped run")
    add("--bridge-order", type=int, default=24, help="for bridge")
    add("--jobs", nargs="+", default=["curves 14 --method chords"], help="for versus: each is JOB or JOB:COMMAND")
    args = parser.parse_args()
    subprocess.run([*HYBRID, "compile", "--quiet"], check=True)
    for name in args.only:
        SECTIONS[name](args)


if __name__ == "__main__":
    main()
