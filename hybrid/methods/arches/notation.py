"""This module writes a state as text, such as `(head a tail b) (a' b')`. Each pair of brackets is one region."""

import string

from hybrid.interface.records import Records, key_of, partition_of, record_at
from hybrid.jit.decorators import kernel
from hybrid.methods.arches.keys import unpack
from hybrid.methods.arches.mover import Mover
from hybrid.methods.arches.state import HEAD, TAIL, decode


def describe(mover: Mover, records: Records, index: int) -> tuple[str, int]:
    """Return a record's state as text, and the number of tangencies that it has used."""
    tangencies, state = _decode_record(mover, records, index), mover.parent
    letters: dict[int, str] = {}
    names = {HEAD: "head", TAIL: "tail"}
    regions, seen = [], set()
    for end in [HEAD, *range(state.ends.bit_length())]:
        words = []
        while end not in seen:
            seen.add(end)
            if end not in names:
                arch = end // 2
                if arch in letters:
                    names[end] = letters[arch] + "'"
                else:
                    names[end] = letters[arch] = string.ascii_letters[len(letters)]
            words.append(names[end])
            end = int(state.next[end])
        if words:
            regions.append(f"({' '.join(words)})")
    return " ".join(regions), tangencies


@kernel
def _decode_record(mover: Mover, records: Records, index: int) -> int:
    record = record_at(records, index)
    arches = mover.partition_arches[partition_of(record)]
    code, tangencies = unpack(key_of(record), arches, mover.header_bits)
    decode(code, arches, mover.parent)
    return tangencies
