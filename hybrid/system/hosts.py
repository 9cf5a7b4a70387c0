"""This module identifies the host. A lock on a shared file system may be local, so its owner records the host."""

import contextlib
import os
from pathlib import Path

import xxhash


def host_name() -> str:
    return os.uname().nodename


def host_id() -> str:
    """Return twelve hex digits that survive a reboot, and that tell apart most hosts that have the same name."""
    machine = b""
    with contextlib.suppress(OSError):
        machine = Path("/etc/machine-id").read_bytes()
    return xxhash.xxh3_64_hexdigest(os.fsencode(host_name()) + b"\0" + machine)[:12]
