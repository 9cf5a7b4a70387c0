"""How many hash tables a partition has, and the sizes of their parts. The budget counts them by this."""

from hybrid.interface.method import Partition

SHARD_BITS = 6
SHARDS = 1 << SHARD_BITS
FLAG_BITS = 2
# A table has two tiers, each with a header: its list in the directory, its slots in use, the number at which it
# grows, and its hash's salt.
NARROW, WIDE = 0, 1
FIRST, PAGES, COUNT, LIMIT, SALT = range(5)
HEADER_WORDS = 5
TABLE_BYTES = 8 * (2 * HEADER_WORDS + 1)


def slot_form(partition: Partition, tier: int, columns: int) -> tuple[int, int]:
    """The bytes of a slot's key, and of each of its terms. The key and the first term fill at least a word."""
    key_bytes = (max(partition.key_bits - SHARD_BITS, 0) + FLAG_BITS + 7) // 8
    if tier == WIDE:
        return key_bytes, 8 * columns
    term_bytes = min(
        partition.coefficient_bytes if partition.coefficients > 1 else max(partition.coefficient_bytes, 8 - key_bytes),
        7,
    )
    return max(key_bytes, 8 - term_bytes), term_bytes


def slot_bytes(partition: Partition, tier: int, columns: int) -> int:
    key_bytes, term_bytes = slot_form(partition, tier, columns)
    return key_bytes + partition.coefficients * term_bytes
