"""Kill checkpointed runs at random moments, damage checkpoints at random, and check every count that comes out."""

import argparse
import collections
import faulthandler
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hybrid

JOBS = (("count", 19), ("count", 18), ("tangles", 15))
HANG_SECONDS = 300


def random_settings(rng: random.Random, peak: int) -> list[str]:
    strategy = rng.choice(["auto", "auto", "transfer", "dfs", "lmdb"])
    share = {"transfer": 2, "dfs": rng.uniform(0.55, 0.9)}.get(strategy, rng.choice([0.05, 0.2, 0.6, 0.8]))
    return [
        f"--strategy={strategy}",
        f"--max-states={int(share * peak)}",
        f"--threads={rng.choice([1, 2, 3])}",
        f"--memory={rng.choice(['230M', '400M', '1G'])}",
        f"--checkpoint-every={rng.choice([0.01, 0.05, 0.15])}",
    ]


def unfinished_write(folder: Path) -> bool:
    """Whether the folder has files that its manifest does not name."""
    try:
        named = {entry["name"] for entry in json.loads((folder / "manifest.json").read_text())["content"]["files"]}
    except FileNotFoundError:
        named = set()
    return bool(set(os.listdir(folder)) - named - {"manifest.json", "hybrid.lock"})


def run_leg(command: list[str], folder: Path, rng: random.Random, kill: bool) -> tuple[int, str, str]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        assert child.stderr
        if kill:
            if rng.random() < 0.95:  # otherwise the kill comes during start-up
                next((line for line in child.stderr if "step" in line), None)
            time.sleep(rng.uniform(0, 0.5))
            deadline = time.monotonic() + 0.5 * (rng.random() < 0.3)  # some kills lie in wait for a write
            while time.monotonic() < deadline and folder.exists() and not unfinished_write(folder):
                time.sleep(0.0005)
            child.kill()
        output, messages = child.communicate(timeout=HANG_SECONDS)
    return child.returncode, output, messages


def check(result: hybrid.Result) -> None:
    if not result.complete or not hybrid.verify(result).ok:
        sys.exit(f"WRONG COUNTS: {result.series}")


def kill_runs(kills: int, rng: random.Random, home: Path) -> collections.Counter[str]:
    seen: collections.Counter[str] = collections.Counter()
    peaks = {job: getattr(hybrid, job[0])(job[1]).run.peak_live_states for job in JOBS}
    folder, scratch, saved = home / "checkpoint", home / "scratch", home / "result.json"
    while seen["kills"] < kills:
        job = rng.choice(JOBS)
        base = [sys.executable, "-m", "hybrid", job[0], str(job[1]), f"--checkpoint={folder}", f"--workdir={scratch}"]
        while True:
            settings, resumable = random_settings(rng, peaks[job]), (folder / "manifest.json").exists()
            code, output, messages = run_leg([*base, *settings, "--format=json"], folder, rng, seen["kills"] < kills)
            seen["legs that resumed a checkpoint"] += resumable
            if code == 0:
                break
            if code == hybrid.DoesNotFit.exit_code and settings[0] in ("--strategy=transfer", "--strategy=dfs"):
                seen["refused for lack of room"] += 1
                continue
            if code != -9:
                sys.exit(f"{base + settings} ended with {code}:\n{messages}")
            seen.update(["kills", f"kills under {settings[0].split('=')[1]}"])
            seen["kills during a checkpoint write"] += folder.exists() and unfinished_write(folder)
        saved.write_text(output)
        check(hybrid.load_result(saved))
        if left := [path for path in scratch.rglob("*") if path.is_file() and path.stat().st_size]:
            sys.exit(f"scratch was left behind: {left}")
        seen["runs with the right counts"] += 1
        shutil.rmtree(folder)
    return seen


def damage(path: Path, rng: random.Random) -> str:
    data = bytearray(path.read_bytes())
    if rng.random() < 0.3:
        path.write_bytes(data[: rng.randrange(len(data))])
        return "truncations"
    data[rng.randrange(len(data) if rng.random() < 0.8 else 80)] ^= 1 << rng.randrange(8)  # headers are few bytes
    path.write_bytes(data)
    return "bit flips"


def damage_checkpoints(times: int, rng: random.Random, home: Path) -> collections.Counter[str]:
    seen: collections.Counter[str] = collections.Counter()
    original, folder = home / "original", home / "damaged"
    for limit in range(1, 1000):
        try:
            hybrid.count(14, checkpoint=original, strategy="lmdb", max_states=100, time_limit=0.2 + 0.02 * limit)
        except hybrid.Stopped as stopped:
            if stopped.partial and len(stopped.partial.G) > 7:
                break
    for _ in range(times):
        shutil.copytree(original, folder)
        seen[damage(rng.choice(sorted(path for path in folder.iterdir() if path.stat().st_size)), rng)] += 1
        before = {path: path.read_bytes() for path in folder.iterdir()}
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            check(hybrid.count(14, checkpoint=folder, strategy=rng.choice(["auto", "transfer", "dfs", "lmdb"])))
            seen["right counts"] += 1
        except (hybrid.StorageError, hybrid.InputError):
            if before != {path: path.read_bytes() for path in folder.iterdir()}:
                sys.exit("a refused checkpoint was changed")
            seen["clear refusals"] += 1
        faulthandler.cancel_dump_traceback_later()
        shutil.rmtree(folder)
    return seen


def main() -> None:
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--damages", type=int, default=200)
    parser.add_argument(
        "--seed", type=int, default=1, help="fixes the choices; where a kill lands also depends on timing"
    )
    args = parser.parse_args()
    rng = random.Random(args.seed)
    with tempfile.TemporaryDirectory(prefix="hybrid-soak-") as home:
        seen = kill_runs(args.kills, rng, Path(home)) + damage_checkpoints(args.damages, rng, Path(home))
    for what, number in sorted(seen.items()):
        print(f"{number:5} {what}")


if __name__ == "__main__":
    main()
