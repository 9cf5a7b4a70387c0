"""The size and time of each checkpoint of a run that spills."""

import argparse
import json
import subprocess
import tempfile

from benchtools import counting

from hybrid.store.scratch import default_workdir
from hybrid.system.sizes import show_size


def run(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory(dir=default_workdir()) as folder:
        words = "--strategy=lmdb", "--memory", args.caps[-1], "--checkpoint", folder, "--checkpoint-every=3"
        command = [word for word in counting(args, args.cap_order, *words) if word != "--quiet"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    store = show_size(json.loads(done.stdout)["run"]["peak_disk_bytes"])
    print(f"\nCheckpoints every 3 s at p = {args.cap_order} under {args.caps[-1]}, with a store of up to {store}")
    print("\n".join(line for line in done.stderr.splitlines() if "saved a checkpoint" in line))
