"""This module starts a real Slurm with two nodes. Call it from the first process of new namespaces, which ends it."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import psutil

NODES = ("east", "west")
NODE_MIB = 1600
_WAITING_SECONDS = 600
# A requeued job starts after cred_expire seconds, not the usual 120. So KillWait is short too: or the order to end a
# step would time out, be sent again, and reach the next attempt.
_SETTINGS = """
ClusterName=trial
SlurmctldHost=control
SlurmUser=root
AuthInfo=socket={home}/munge.socket,cred_expire=10
StateSaveLocation={home}/state
SlurmctldPidFile={home}/control.pid
SlurmdPidFile={home}/%n.pid
SlurmdSpoolDir={home}/spool-%n
TmpFS={home}/local
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
MinJobAge=3600
KillWait=5
NodeName=east Port=7001 CPUs=2 RealMemory={memory}
NodeName=west Port=7002 CPUs=2 RealMemory={memory}
PartitionName=all Nodes=ALL Default=YES
"""


def ask(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"FAILED: {' '.join(command)}\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def wait_for(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + _WAITING_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: waited in vain for {what}")
        time.sleep(0.1)


def _start_daemon(log: Path, *command: str) -> None:
    with open(log, "w") as file:  # Jobs would inherit any signal that is ignored here.
        subprocess.Popen(["env", "--default-signal", *command], stdin=subprocess.DEVNULL, stdout=file, stderr=file)


def start_slurm(home: Path) -> None:
    for name in ("state", "local", *(f"spool-{node}" for node in NODES)):
        (home / name).mkdir(parents=True)
    (home / "slurm.conf").write_text(_SETTINGS.format(home=home, memory=NODE_MIB))
    (home / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # That for v2 would change the machine's cgroups.
    (home / "mpi.conf").write_text(f"PMIxCliTmpDirBase={home}/local\n")
    (home / "hosts").write_text(f"127.0.0.1 localhost control {' '.join(NODES)}\n")
    (home / "munge.key").write_bytes(os.urandom(64))
    (home / "munge.key").chmod(0o600)
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")

    ask("hostname", "control")
    ask("ip", "link", "set", "lo", "up")
    ask("ip", "address", "add", "127.0.0.9/8", "dev", "lo")  # With 127.0.0.1 alone, Slurm resolves no name.
    ask("mount", "--bind", str(home / "hosts"), "/etc/hosts")
    ask("mount", "-t", "tmpfs", "tmpfs", "/dev/shm")

    files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
    _start_daemon(home / "munge.log", "munged", "--foreground", f"--socket={home}/munge.socket", *files)
    wait_for((home / "munge.socket").exists, "munged")
    _start_daemon(home / "control.log", "slurmctld", "-D", "-i")
    for node in NODES:
        own_name_and_folder = f'hostname {node} && mount -t tmpfs tmpfs "$0" && exec slurmd -D -N {node}'
        unshare = ["unshare", "--uts", "--mount", "sh", "-c", own_name_and_folder, str(home / "local")]
        _start_daemon(home / f"{node}.log", *unshare)
    idle = ("sinfo", "--noheader", "--responding", "--states=idle", "--format=%D")
    wait_for(lambda: ask(*idle) == str(len(NODES)), "the nodes")


class Job:
    """This is a batch job, or one task of an array. Its output is in NAME.log."""

    def __init__(self, number: str, name: str) -> None:
        self.number, self.name = number, name

    def field(self, name: str) -> str:
        fields = ask("scontrol", "--oneliner", "show", "job", self.number).split()
        return next(field for field in fields if field.startswith(f"{name}=")).removeprefix(f"{name}=")

    @property
    def log(self) -> str:
        return Path(f"{self.name}.log").read_text()

    def ranks(self) -> list[psutil.Process]:
        """List its counting processes, by rank."""
        ranks = [
            process
            for process in psutil.process_iter(["name", "cmdline"])
            if process.info["name"] == "hybrid" and f"--output={self.name}.json" in process.info["cmdline"]
        ]
        return sorted(ranks, key=lambda process: int(process.environ()["SLURM_PROCID"]))

    def wait_for_checkpoint(self) -> None:
        manifest = Path(f"{self.name}.checkpoint/manifest.json")
        wait_for(lambda: manifest.exists() or self.has_ended(), f"a checkpoint of {self.name}")

    def has_ended(self) -> bool:
        return self.field("JobState") in ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")

    def wait(self) -> None:
        wait_for(self.has_ended, f"the end of {self.name}")
