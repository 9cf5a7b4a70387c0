"""Run two MPI ranks on two simulated hosts, cut the link between them, kill the job, and resume it.

Each host has its own network namespace, host name and workdir, and one virtual cable joins them. All lies in a
process namespace that ends with this script, so nothing is left, and no other network can be reached.
It needs iproute2, util-linux, and root or user namespaces.
"""

import argparse
import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

import hybrid

ADDRESSES = {"east": "10.0.0.1", "west": "10.0.0.2"}
OVER_TCP = {"MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "cable"}
SECONDS = 600  # The whole trial must end within this time.
COMMAND = [sys.executable, "-m", "hybrid"]


class Host:
    """This process holds a host's namespaces open. The host sees its own disk as `work`."""

    def __init__(self, name: str) -> None:
        self.name, self.disk = name, Path(f"disk-{name}")
        self.disk.mkdir()
        setup = (
            f"echo {name} > /proc/sys/kernel/hostname && ip link set lo up && mount --bind {self.disk} work"
            " && mount --bind hosts /etc/hosts && { [ ! -e /etc/resolv.conf ] || mount --bind empty /etc/resolv.conf; }"
            f" && echo ready && exec sleep {SECONDS}"
        )
        self.holder = subprocess.Popen(
            ["unshare", "--net", "--uts", "--mount", "sh", "-c", setup], stdout=subprocess.PIPE
        )
        if not self.holder.stdout or not self.holder.stdout.readline():
            sys.exit(f"cannot set up the host {name}")
        # Entering a mount namespace resets the working folder.
        self.enter = ["nsenter", f"--target={self.holder.pid}", "--net", "--uts", "--mount", "env", f"-C{Path.cwd()}"]

    def ip(self, words: str) -> str:
        return subprocess.check_output([*self.enter, "ip", *words.split()], text=True)


class Cluster:
    def __init__(self) -> None:
        Path("work").mkdir()
        Path("empty").touch()
        Path("hosts").write_text("127.0.0.1 localhost\n" + "".join(f"{a} {name}\n" for name, a in ADDRESSES.items()))
        self.hosts = self.east, self.west = Host("east"), Host("west")
        self.east.ip(f"link add cable type veth peer name cable netns {self.west.holder.pid}")
        for host in self.hosts:
            host.ip(f"address add {ADDRESSES[host.name]}/30 dev cable")
            host.ip("link set cable addrgenmode none")  # MPI would pick an IPv6 address that is not yet usable.
        self.connect()
        # mpiexec calls this in place of ssh, as `login -x HOST COMMAND`.
        cases = "".join(f'{h.name}) shift; exec {shlex.join(h.enter)} sh -c "$*";;\n' for h in self.hosts)
        self._login = Path("login").absolute()
        self._login.write_text(f'#!/bin/sh\n[ "$1" = -x ] && shift\ncase "$1" in\n{cases}esac\nexit 1\n')
        self._login.chmod(0o700)

    def connect(self) -> None:
        """The kernel can take a second to call a link running, and until then MPI finds no network."""
        for host in self.hosts:
            host.ip("link set cable up")
        while not all("state UP" in host.ip("link show cable") for host in self.hosts):
            time.sleep(0.05)

    def start(self, first: Host, words: str) -> subprocess.Popen[str]:
        """Start a job with rank 0 on the host `first`."""
        names = ",".join(host.name for host in sorted(self.hosts, key=lambda host: host is not first))
        mpiexec = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
        launcher = ["-launcher", "ssh", "-launcher-exec", str(self._login), "-iface", "cable", "-hosts", names]
        options = ["--mpi", "--threads=1", "--memory=400M", "--workdir=work", "--format=json"]
        return subprocess.Popen(
            [*first.enter, mpiexec or "mpiexec", *launcher, "-n", "2", *COMMAND, *words.split(), *options],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, **OVER_TCP},
        )

    def kill_job(self) -> None:
        """List all processes that this script has started, apart from the hosts themselves."""
        holders = {host.holder.pid for host in self.hosts}
        job = [process for process in psutil.Process().children(recursive=True) if process.pid not in holders]
        for process in job:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(job, timeout=30)

    def have_spilled(self) -> bool:
        with contextlib.suppress(FileNotFoundError):
            return all(any(host.disk.glob("*/*.mdb")) for host in self.hosts)
        return False


def require(condition: object, claim: str, messages: str = "") -> None:
    print("ok:    " if condition else "FAILED:", claim, flush=True)
    if not condition:
        sys.exit(messages or 1)


def outcome(job: subprocess.Popen[str]) -> tuple[str, str]:
    try:
        return job.communicate(timeout=SECONDS / 2)
    except subprocess.TimeoutExpired as late:
        sys.exit(f"the job hangs:\n{(late.stderr or b'').decode(errors='replace')}")


def finish(job: subprocess.Popen[str], claim: str) -> tuple[hybrid.Result, str]:
    output, messages = outcome(job)
    if job.returncode:
        require(False, claim, messages)
    Path("result.json").write_text(output)
    result = hybrid.load_result("result.json")
    require(result.complete and hybrid.verify(result).ok and result.run.bytes_sent, claim, messages)
    return result, messages


def wait_for(condition: Callable[[], bool], job: subprocess.Popen[str]) -> None:
    while not condition():
        if job.poll() is not None:
            sys.exit(f"the job ended too soon:\n{job.communicate()[1]}")
        time.sleep(0.01)


def has_saved_a_store() -> bool:
    with contextlib.suppress(FileNotFoundError):
        return len(json.loads(Path("shared/manifest.json").read_text())["content"]["files"]) > 4
    return False


def trial() -> None:
    cluster = Cluster()
    east, west = cluster.hosts
    finish(cluster.start(east, "count 18 --method=arches --max-states=10000"), "arches count right across the hosts")

    job = cluster.start(east, "count 10 --checkpoint=work/private")
    messages = outcome(job)[1]
    require(job.returncode == 2 and "all ranks share" in messages, "a folder that is not shared is refused", messages)
    shutil.rmtree(east.disk / "private")

    words = "count 24 --method=chords --max-states=30000 --checkpoint=shared"
    job = cluster.start(east, f"{words} --checkpoint-every=0.3")
    wait_for(lambda: cluster.have_spilled() and has_saved_a_store(), job)
    east.ip("link set cable down")
    time.sleep(3)
    require(job.poll() is None and cluster.have_spilled(), "both hosts have spilled, and the link is cut in mid-run")
    cluster.kill_job()
    cluster.connect()

    result, messages = finish(cluster.start(west, words), "chords count right after the kill, with the hosts swapped")
    require(result.run.legs == 2 and "sign of life" in messages, "that resumed the dead host's checkpoint", messages)
    require(not any(any(host.disk.iterdir()) for host in cluster.hosts), "each host reclaimed its scratch")


def main() -> None:
    parser = argparse.ArgumentParser("scripts/two-hosts", description=__doc__)
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    if home := parser.parse_args().inside:
        if os.getpid() != 1:
            sys.exit("--inside is for the script's own use")
        os.chdir(home)
        trial()
        return
    if missing := [tool for tool in ("ip", "unshare", "nsenter", "timeout") if not shutil.which(tool)]:
        sys.exit(f"{missing[0]} is missing: install iproute2, util-linux and coreutils")
    subprocess.run([*COMMAND, "compile"], check=True)
    isolate = ["unshare", "--net", "--pid", "--kill-child", "--mount-proc"]
    if os.getuid():
        isolate.append("--map-root-user")
    with tempfile.TemporaryDirectory(prefix="hybrid-two-hosts-") as home:
        inside = [sys.executable, os.path.abspath(__file__), f"--inside={home}"]
        code = subprocess.run(["timeout", "--foreground", "--signal=KILL", str(SECONDS), *isolate, *inside]).returncode
    if code:
        sys.exit(f"the trial failed, or took over {SECONDS} s")


if __name__ == "__main__":
    main()
