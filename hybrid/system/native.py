"""This module is the one interface to all that differs between operating systems. Use it as `native.sync_file(...)`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import mmap


class System(Protocol):
    """The modules `linux` and `macos` each implement this."""

    MAP_UNRESERVED: int  # This flag maps memory without reserving swap for it.
    ENFORCES_MAPPING_LIMITS: bool  # This tells whether `ulimit -v` and `ulimit -d` can make a mapping fail.

    def peak_rss(self) -> int:
        """Return the high-water mark of this process's RSS, in bytes. It includes the spikes that sampling misses."""

    def trim_heap(self) -> None:
        """Return to the system the memory that malloc holds but does not use."""

    def release_pages(self, mapping: "mmap.mmap", start: int) -> None:
        """Free an anonymous mapping's pages from `start` on. They leave the RSS at once, and then read as zeros."""

    def advise_huge_pages(self, mapping: "mmap.mmap", start: int, stop: int, wanted: bool) -> None:
        """Ask for huge pages of 2 MiB in a part of a mapping, or forbid them there."""

    def has_usual_huge_pages(self) -> bool:
        """Tell whether a huge page has 2 MiB."""

    def gives_huge_pages_unasked(self) -> bool:
        """Tell whether stacks and malloc's buffers may become resident a huge page at a time."""

    def forbid_huge_pages(self, forbidden: bool) -> None:
        """Stop giving this process and its children the huge pages that they did not ask for, or allow them again."""

    def sync_file(self, descriptor: int) -> None:
        """Write an open file or folder to the disk, so that it survives a power cut."""

    def read_ahead(self, descriptor: int, start: int, size: int) -> None:
        """Start reading a part of a file into the page cache. This is only a hint."""

    def drop_cached(self, descriptor: int) -> None:
        """Drop a synced file from the page cache, which a cgroup counts as memory. This is only a hint."""

    def copy_attributes(self, source: Path, descriptor: int) -> None:
        """Give an open file the extended attributes and the access control list of `source`."""

    def anonymous_file(self) -> int:
        """Open a small scratch file that has no name, and return its descriptor."""

    def affinity(self) -> frozenset[int]:
        """Return the cores that this process may run on."""

    def set_affinity(self, cores: frozenset[int]) -> None:
        """Bind this process to those of these cores that it is allowed, or raise OSError."""

    def processor(self) -> list[str]:
        """Describe the processor in words that differ whenever its instruction set does."""

    def end_with_parent(self, parent: int) -> None:
        """Arrange for this process to get SIGTERM when its parent dies."""


def _for_this_system() -> System:
    if sys.platform == "darwin":
        from hybrid.system import macos

        return macos
    from hybrid.system import linux

    return linux


native = _for_this_system()
