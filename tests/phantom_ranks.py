"""Run the command as rank 0 of 512: python phantom_ranks.py STEPS links 28 --mpi --checkpoint=ck ...

It saves at the STEPS, such as 50,70, and prints its peak RSS and the most files that a checkpoint had.

The other ranks are phantoms. They send back all states, so this rank holds them all. Each of them reports what this
one does, and has a link to each of its checkpoint's files.
"""

import os
import pickle
import sys
from pathlib import Path

from hybrid.checkpoint import lists
from hybrid.checkpoint.states import StateFile
from hybrid.cli.main import main
from hybrid.run import launch
from hybrid.run.attempt import Attempt
from hybrid.system import machine
from hybrid.system.ranks import Combined, Ranks

FOLDER = Path("ck")


def files_of(rank, own_entries):
    entries = []
    for entry in lists.files_of_states(FOLDER, own_entries):
        name = entry["name"].replace("-0-", f"-{rank}-", 1)
        if not (FOLDER / name).exists():
            os.link(FOLDER / entry["name"], FOLDER / name)
        entries.append({**entry, "name": name})
    if own_entries and "files" in own_entries[0]:
        return lists.write_list(StateFile(FOLDER / own_entries[0]["name"].replace("-0-", f"-{rank}-", 1)), entries)
    return entries


class Phantoms(Ranks):
    size = 512
    max_files = 0

    def gather(self, value):
        return [pickle.loads(pickle.dumps(value)) for _ in range(self.size)]

    def collect(self, entries):
        files = self.size * sum(1 for _ in lists.files_of_states(FOLDER, entries))
        Phantoms.max_files = max(Phantoms.max_files, files)
        return [entries, *(files_of(rank, entries) for rank in range(1, self.size))]

    def combine(self, numbers):
        return Combined([number * self.size for number in numbers], numbers)

    def exchange(self, boxes):
        for buckets, inbox in boxes:
            inbox.count = int((buckets.stops - buckets.starts).sum())
            inbox.rows[: inbox.count] = buckets.records.rows[: inbox.count]
        yield


def save_at(steps):
    advance = Attempt.begin_step

    def save_and_advance(run):
        if run._snapshots and run.step in steps:
            run.save()
        advance(run)

    Attempt.begin_step = save_and_advance


if __name__ == "__main__":
    save_at({int(step) for step in sys.argv.pop(1).split(",")})
    os.fsync = lambda descriptor: None  # each of the phantoms' would take its turn
    launch.join_ranks = lambda mpi: Phantoms()
    code = main(sys.argv[1:])
    print(machine.peak_rss(), Phantoms.max_files)
    sys.exit(code)
