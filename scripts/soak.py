"""Kill checkpointed runs at random moments, damage checkpoints and stores at random, and check every count.

Each attempt is a fork of this process, which has the kernels loaded. The jobs are too small to fill a pool, so most
attempts are made to pack and merge some tables after every round.
"""

import argparse
import collections
import contextlib
import io
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hybrid
from hybrid.cli.main import main as command
from hybrid.tables.packing import merge_segments, pack_table
from hybrid.transfer import Transfer

JOBS = (
    "count 15 --method arches",
    "count 17 --method chords",
    "tangles 10 --method arches --check",
    "tangles 14 --method chords",
    "curves 8 --tangencies 3 --method arches",
    "links 15 --method chords --check",
    "count 16 --method faces",
    "tangles 12 --loops --method faces --check",
)
HANG_SECONDS = 120
CHECKPOINT, SCRATCH, MANIFEST = Path("checkpoint"), Path("scratch"), Path("checkpoint/manifest.json")


def pack_at_random(seed: int) -> None:
    rng = np.random.default_rng(seed)

    def pack(transfer: Transfer) -> None:
        tables, packer = transfer.tables, transfer.packers.each[0]
        if transfer.budget.table_states is None:  # This spares the pilots.
            return
        for table in rng.permutation(np.flatnonzero(tables.pages))[:8].tolist():
            pack_table(packer, table)
        for table in rng.permutation(np.flatnonzero(tables.segments.number > 1))[:4].tolist():
            merge_segments(packer, table)
        transfer.packers.settle()

    Transfer.pack_if_nearly_full = pack  # type: ignore[assignment]


class Attempt:
    """An attempt runs the command in a child process."""

    def __init__(self, words: list[str], packing_seed: int | None = None) -> None:
        self.words, self.began = words, time.monotonic()
        self.code: int | None = None
        sys.stdout.flush()
        self.pid = os.fork()
        if not self.pid:
            code = 1
            try:
                for stream, name in ((1, "output.json"), (2, "messages.txt")):
                    os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
                if packing_seed is not None:
                    pack_at_random(packing_seed)
                signal.alarm(HANG_SECONDS)
                code = command([*words, f"--workdir={SCRATCH}", "--format=json"])
                sys.stdout.flush()
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(code)

    def wait(self, until: Callable[[], Any] = lambda: False, seconds: float = 2 * HANG_SECONDS) -> bool:
        """Wait for a condition, for some time, or for the end. Return True if the attempt is still running."""
        deadline = time.monotonic() + seconds
        while self.code is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            if pid:
                self.code = os.waitstatus_to_exitcode(status)
            elif until() or time.monotonic() > deadline:
                return True
            else:
                time.sleep(0.001)
        return False

    def end(self, *allowed: int) -> int:
        """Return the exit code, which must be 0 or one of these."""
        self.wait()
        messages = Path("messages.txt").read_text()
        if self.code is None or self.code not in (0, *allowed) or "Traceback" in messages:
            sys.exit(f"hybrid {' '.join(self.words)} ended with {self.code}:\n{messages}")
        return self.code


def terms() -> tuple[Any, ...]:
    result = json.loads(Path("output.json").read_text())
    return result["complete"], result.get("series"), result.get("counts")


@dataclass
class Job:
    words: list[str]
    terms: tuple[Any, ...]
    peak: int  # This is the largest number of live states.
    peak_step: int

    @classmethod
    def prepare(cls, line: str) -> "Job":
        """Count in RAM, in this process, and check that against the published values."""
        if command([*line.split(), "--output=output.json", "--quiet"]):
            sys.exit(f"hybrid {line} failed")
        result = hybrid.load_result("output.json")
        if not hybrid.verify(result).ok:
            sys.exit(f"WRONG COUNTS from hybrid {line}")
        peak_step = max(result.steps, key=lambda step: step.live_states).step
        job = cls(line.split(), terms(), result.run.peak_live_states, peak_step)
        os.unlink("output.json")
        return job

    def start(self, rng: random.Random, strategy: str, every: float | None = None) -> Attempt:
        shares = {"transfer": [3.0], "dfs": [0.7, 0.9, 1.2], "lmdb": [0.15, 0.3, 0.6], "auto": [0.2, 0.6, 0.9]}
        settings = {
            "checkpoint": CHECKPOINT,
            "strategy": strategy,
            "max-states": int(rng.choice(shares[strategy]) * self.peak),
            "threads": rng.choice([1, 1, 2, 3]),
            "memory": rng.choice(["400M", "1G"]),
            "checkpoint-every": every or rng.choice([0.005, 0.02, 0.05]),
        }
        if strategy == "transfer" and rng.random() < 0.5:  # Without a limit on states, saved chunks stay packed.
            del settings["max-states"]
        if strategy == "dfs" and rng.random() < 0.2:
            settings["bridge-steps"] = f"{self.peak_step - 1}:{self.peak_step + 2}"
        flags = [f"--{name}={value}" for name, value in settings.items()] + ["--no-merge"] * (
            "bridge-steps" in settings
        )
        return Attempt([*self.words, *flags], rng.getrandbits(32) if rng.random() < 0.7 else None)

    def check(self, attempt: Attempt) -> None:
        if terms() != self.terms:
            sys.exit(f"WRONG COUNTS from hybrid {' '.join(attempt.words)}:\n{Path('output.json').read_text()}")

    def finish(self) -> None:
        """Resume with ample room, and check the counts."""
        attempt = Attempt([*self.words, f"--checkpoint={CHECKPOINT}", "--threads=1"])
        attempt.end()
        self.check(attempt)


def unfinished_write() -> bool:
    """Tell whether the folder has bytes that its manifest does not cover."""
    try:
        files = json.loads(MANIFEST.read_text())["content"]["files"] if MANIFEST.exists() else []
        sizes = {entry["name"]: entry["bytes"] for entry in files}
        return any(path.stat().st_size > sizes.get(path.name, -1) for path in CHECKPOINT.glob("states-*"))
    except FileNotFoundError:
        return True


def stores() -> list[Path]:
    try:
        return sorted(SCRATCH.glob("*/*.mdb"))
    except FileNotFoundError:
        return []


def contents() -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in CHECKPOINT.iterdir() if path.name != "hybrid.lock"}


def damage(path: Path, rng: random.Random, kinds: list[str]) -> str:
    """Half of the damage leaves the file's time alone, as a failing disk would."""
    kind, status, data = rng.choice(kinds), path.stat(), path.read_bytes()
    # Headers are few bytes, and much of a small store is zeros.
    places = [rng.randrange(len(data) if rng.random() < 0.9 else min(len(data), 80)) for _ in range(50)]
    place = next((place for place in places if data[place]), places[0])
    with open(path, "r+b") as file:
        file.seek(place)
        if kind == "a flipped bit":
            file.write(bytes([data[place] ^ 1 << rng.randrange(8)]))
        elif kind == "zeros":
            file.write(bytes(min(512, len(data) - place)))
        elif kind == "a cut":
            file.truncate()
    if rng.random() < 0.5:
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    if kind == "a lost file":
        path.unlink()
    return kind


class Soak:
    KINDS = ["a flipped bit"] * 4 + ["zeros", "a cut", "a lost file"]

    def __init__(self, seed: int, jobs: list[Job]) -> None:
        self.rng, self.jobs = random.Random(seed), jobs
        self.seen: collections.Counter[str] = collections.Counter()

    def kill_runs(self, kills: int) -> None:
        rng, seen = self.rng, self.seen
        while seen["kills"] < kills:
            job = rng.choice(self.jobs)
            while not self._killed_attempt(job, kill=seen["kills"] < kills):
                pass
            if left := [path for path in SCRATCH.rglob("*") if path.is_file() and path.stat().st_size]:
                sys.exit(f"scratch was left behind: {left}")
            seen["kills: runs that ended with the right counts"] += 1
            shutil.rmtree(CHECKPOINT)

    def _killed_attempt(self, job: Job, kill: bool) -> bool:
        """Return True if the attempt got to the end."""
        rng, seen = self.rng, self.seen
        strategy = rng.choice(["auto", "auto", "transfer", "dfs", "lmdb", "lmdb"])
        before = MANIFEST.read_bytes() if MANIFEST.exists() else None
        seen["kills: attempts that resumed a checkpoint"] += before is not None
        attempt = job.start(rng, strategy)
        if kill:
            if rng.random() < 0.8:  # Otherwise the kill may come during start-up or restoring.
                attempt.wait(lambda: MANIFEST.exists() and MANIFEST.read_bytes() != before)
            attempt.wait(seconds=rng.uniform(0, 0.15))
            if attempt.wait(unfinished_write, 0.1 * (rng.random() < 0.3)):  # Some kills wait for a write.
                os.kill(attempt.pid, signal.SIGKILL)
        code = attempt.end(-signal.SIGKILL, *[hybrid.DoesNotFit.exit_code] * (strategy in ("transfer", "dfs")))
        if code == -signal.SIGKILL:
            seen.update(["kills", f"kills under {strategy}", f"kills of {job.words[job.words.index('--method') + 1]}"])
            steps = json.loads(MANIFEST.read_text())["content"]["journal"]["steps"] if MANIFEST.exists() else []
            seen["kills after packing"] += any(step["packed_bytes"] for step in steps)
            seen["kills after a bridge began"] += any(step["stage"] == "dfs" for step in steps)
            seen["kills after spilling"] += any(step["disk_bytes"] for step in steps)
            seen["kills during a checkpoint's write"] += unfinished_write()
        elif code:
            seen["kills: attempts refused for lack of room"] += 1
        else:
            job.check(attempt)
        return not code

    def _spilling_attempt(self, job: Job, every: float) -> Attempt:
        """Return an attempt that is frozen at some moment when it has a store."""
        while True:
            shutil.rmtree(CHECKPOINT, ignore_errors=True)
            attempt = job.start(self.rng, "lmdb", every)
            if attempt.wait(stores) and attempt.wait(seconds=self.rng.uniform(0.01, 0.2)):
                os.kill(attempt.pid, signal.SIGSTOP)
                os.waitid(os.P_PID, attempt.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
                if any(path.stat().st_size for path in stores()):
                    return attempt
                os.kill(attempt.pid, signal.SIGCONT)
            attempt.end()

    def _stop_a_run(self, job: Job) -> None:
        while True:
            attempt = self._spilling_attempt(job, 0.02)
            os.kill(attempt.pid, signal.SIGTERM)
            os.kill(attempt.pid, signal.SIGCONT)
            if attempt.end(hybrid.Stopped.exit_code, -signal.SIGTERM) == hybrid.Stopped.exit_code:
                return

    def damage_checkpoints(self, times: int) -> None:
        rng, original = self.rng, Path("original")
        for number in range(times):
            if number % 5 == 0:
                job = rng.choice(self.jobs)
                self._stop_a_run(job)
                shutil.rmtree(original, ignore_errors=True)
                CHECKPOINT.rename(original)
            shutil.copytree(original, CHECKPOINT)
            kind = damage(MANIFEST if rng.random() < 0.2 else rng.choice(sorted(contents())), rng, self.KINDS)
            before, attempt = contents(), job.start(rng, rng.choice(["auto", "lmdb"]))
            if attempt.end(hybrid.StorageError.exit_code, hybrid.InputError.exit_code):
                if contents() != before:
                    sys.exit("a refused checkpoint was changed")
            else:
                job.check(attempt)
            outcome = "clear refusals" if attempt.code else "right counts"
            self.seen.update(["damaged checkpoints", f"damaged checkpoints with {kind}: {outcome}"])
            shutil.rmtree(CHECKPOINT)

    def damage_stores(self, times: int) -> None:
        """LMDB does not check its own pages, so it may crash. The checkpoint must then still be right."""
        rng, crashes = self.rng, (-signal.SIGBUS, -signal.SIGSEGV, -signal.SIGABRT)
        for _ in range(times):
            job = rng.choice(self.jobs)
            attempt = self._spilling_attempt(job, 0.1)
            kind = damage(rng.choice([path for path in stores() if path.stat().st_size]), rng, self.KINDS)
            os.kill(attempt.pid, signal.SIGCONT)
            if code := attempt.end(hybrid.StorageError.exit_code, *crashes):
                job.finish()
            else:
                job.check(attempt)
            outcome = signal.Signals(-code).name if code < 0 else "clear refusals" if code else "right counts"
            outcome += ", and then the right counts" * bool(code)
            self.seen.update(["damaged stores", f"damaged stores with {kind}: {outcome}"])


def main() -> None:
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--damages", type=int, default=200, help="half to checkpoints, and half to stores")
    parser.add_argument(
        "--seed", type=int, default=1, help="fixes the choices; where a kill lands also depends on timing"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="hybrid-soak-") as home, contextlib.chdir(home):
        with contextlib.redirect_stdout(io.StringIO()):
            soak = Soak(args.seed, [Job.prepare(line) for line in JOBS])
        soak.kill_runs(args.kills)
        soak.damage_checkpoints(args.damages - args.damages // 2)
        soak.damage_stores(args.damages // 2)
    for what, number in sorted(soak.seen.items()):
        print(f"{number:5} {what}")


if __name__ == "__main__":
    main()
