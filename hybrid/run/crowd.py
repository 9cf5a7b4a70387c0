"""The memory that a rank needs because there are others. It comes off the cap before the rest is divided."""

from hybrid.checkpoint.checkpoint import INLINE_BYTES
from hybrid.checkpoint.folder import SWEPT_AT_ONCE
from hybrid.interface.method import Method
from hybrid.settings import Settings
from hybrid.system.sizes import KIB

_PEER_BYTES = 16 * KIB  # a budget for the MPI library's connection, and our few objects for each rank
_SIZES_BYTES = 12 * 8  # for each rank and thread, the sizes and places of a round's messages
_MANIFEST_COPIES = 8  # of its text, while it is gathered and encoded
_NAME_BYTES = 200  # of a file, during a sweep


def crowd_bytes(method: Method, settings: Settings, ranks: int, threads: int) -> int:
    if ranks == 1:
        return 0
    size = ranks * (_PEER_BYTES + threads * _SIZES_BYTES)
    if settings.checkpoint:
        files = min(ranks * (len(method.partitions) + 1), SWEPT_AT_ONCE)
        size += _MANIFEST_COPIES * INLINE_BYTES + files * _NAME_BYTES
    return size
