"""Which host this is. On a shared file system a lock may be seen by one host only, so owners say where they run."""

import contextlib
import os
from pathlib import Path

import xxhash


def host_name() -> str:
    return os.uname().nodename


def host_id() -> str:
    """Twelve hex digits that outlast a reboot, and tell apart most hosts that have the same name."""
    machine = b""
    with contextlib.suppress(OSError):
        machine = Path("/etc/machine-id").read_bytes()
    return xxhash.xxh3_64_hexdigest(os.fsencode(host_name()) + b"\0" + machine)[:12]
