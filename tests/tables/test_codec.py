"""These tests read blocks with a decoder that is written from the format's description alone."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hybrid.jit.decorators import kernel
from hybrid.tables.codec import Shape, decode_block, encode_block

STRIDE = 200


@kernel
def encode(shape: Shape, batch: int, entries: int, block: int) -> int:
    return encode_block(shape, batch, entries, 7, block)


@kernel
def decode(shape: Shape, block: int, batch: int) -> None:
    decode_block(shape, block, batch)


def number(data):
    return int.from_bytes(data, "little")


def read_list(data, count):
    """Return some numbers, and the bytes after them."""
    if data[0] == 0xFF:
        return [0] * count, data[1:]
    order, is_sparse, size, data = data[0] & 63, data[0] & 64, number(data[1:4]), data[4:]
    bitmap, data = (number(data[: (count + 7) // 8]), data[(count + 7) // 8 :]) if is_sparse else (-1, data)
    payloads, lengths, used, numbers = number(data[:size]), number(data[size:]), 0, []
    for index in range(count):
        if not bitmap >> index & 1:
            numbers.append(0)
            continue
        length = (lengths & -lengths).bit_length() - 1
        width = order + max(length - 1, 0)
        numbers.append(payloads % 2**width + (2**width if length else 0))
        payloads, lengths, used = payloads >> width, lengths >> length + 1, used + length + 1
    return numbers, data[size + (used + 7) // 8 :]


def read_block(data, limbs, columns):
    assert (number(data[:3]), data[5]) == (len(data), 7)
    entries, batch = number(data[3:5]), [[number(data[6 + 7 * limb :][:7])] for limb in range(limbs)]
    data = data[6 + 7 * limbs :]
    for column in batch:
        gaps, data = read_list(data, entries - 1)
        for gap in gaps:
            column.append((column[-1] + gap + (column is batch[-1])) % 2**56)
    for _ in range(columns):
        zigzags, data = read_list(data, entries)
        batch.append([-(z + 1) // 2 if z % 2 else z // 2 for z in zigzags])
    assert not data
    return batch


@given(st.randoms(use_true_random=True))
def test_any_batch_comes_back_from_its_block(rng):
    limbs, columns, entries = rng.randint(1, 3), rng.randint(1, 4), rng.choice([1, 2, 8, 9, 128, rng.randint(1, 199)])

    def random_column(max_bits):
        zeros, widths = rng.choice([0, 0, 0.5, 0.9, 1]), rng.choices([1, 8, 55, 56, 57, 64, rng.randint(1, 64)], k=2)
        return [(rng.random() >= zeros) * rng.getrandbits(min(rng.choice(widths), max_bits)) for _ in range(entries)]

    batch = [random_column(56) for _ in range(limbs)]
    batch += [[(value + 2**63) % 2**64 - 2**63 for value in random_column(64)] for _ in range(columns)]
    shape, array = Shape(limbs=limbs, columns=columns, stride=STRIDE), np.zeros((len(batch), STRIDE), np.int64)
    array[:, :entries], block = batch, np.full(32_000, rng.choice([0, 255]), np.uint8)
    size = encode(shape, array.ctypes.data, entries, block.ctypes.data)
    assert read_block(block[:size].tobytes(), limbs, columns) == batch
    array[:], block[size:] = -1, rng.choice([0, 255])
    decode(shape, block.ctypes.data, array.ctypes.data)
    assert array[:, :entries].tolist() == batch
