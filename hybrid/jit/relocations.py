"""This module fills in the references of an ELF object, for x86-64 and for aarch64.

The numbers and the formulas come from the System V ABI's supplement for x86-64, and from "ELF for the Arm 64-bit
Architecture". Only the kinds that LLVM emits for position-independent code in the small code model are here.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple


class Reference(NamedTuple):
    """A reference is one place in the code or the data that names a symbol."""

    kind: int
    offset: int  # The place lies this far into the image.
    address: int  # The place will have this address.
    target: int  # This is the symbol's address, plus the addend.
    slot: int | None  # For a symbol outside the object, this is the address of a word that holds its true address.


class Architecture(NamedTuple):
    jump_through_word_before: bytes  # This code jumps to the address that is stored in the 8 bytes before it.
    relocate: Callable[[bytearray, Reference], bool]  # This returns False for a kind that it does not know.


_X86_ABSOLUTE, _X86_RELATIVE, _X86_THROUGH_SLOT = 1, (2, 4), (9, 41, 42)  # 64; PC32 and PLT32; the three GOTPCREL


def _relocate_x86(image: bytearray, reference: Reference) -> bool:
    kind, offset, address, target, slot = reference
    if kind == _X86_ABSOLUTE:
        struct.pack_into("<Q", image, offset, target)
    elif kind in _X86_RELATIVE:
        struct.pack_into("<i", image, offset, target - address)
    elif kind in _X86_THROUGH_SLOT and slot is not None:
        struct.pack_into("<i", image, offset, slot - address)
    else:
        return False
    return True


_ARM_ABSOLUTE, _ARM_RELATIVE_64, _ARM_RELATIVE_32 = 257, 260, 261
_ARM_BRANCHES = (282, 283)
# ARM names an address in two instructions: `adrp` gives its 4 KiB page, and a second gives the offset in that page.
_ARM_PAGE, _ARM_SLOT_PAGE, _ARM_SLOT_OFFSET = 275, 311, 312
# The offset counts units of the size that is loaded or stored. This maps each kind to that size.
_ARM_OFFSET_UNITS = {277: 1, 278: 1, 284: 2, 285: 4, 286: 8, 299: 16}
_ARM_PAGE_BYTES = 4096


def _set_field(image: bytearray, offset: int, start: int, bits: int, value: int) -> None:
    """Set `bits` bits of an instruction, from bit `start` on, to the low bits of a value."""
    mask = (2**bits - 1) << start
    (instruction,) = struct.unpack_from("<I", image, offset)
    struct.pack_into("<I", image, offset, (instruction & ~mask) | ((value << start) & mask))


def _relocate_arm(image: bytearray, reference: Reference) -> bool:
    """No distance overflows its field, because all targets lie within the image, and a branch reaches 128 MiB."""
    kind, offset, address, target, slot = reference
    if kind == _ARM_SLOT_PAGE and slot is not None:
        kind, target = _ARM_PAGE, slot
    if kind == _ARM_ABSOLUTE:
        struct.pack_into("<Q", image, offset, target)
    elif kind in (_ARM_RELATIVE_64, _ARM_RELATIVE_32):
        struct.pack_into("<q" if kind == _ARM_RELATIVE_64 else "<i", image, offset, target - address)
    elif kind in _ARM_BRANCHES:
        _set_field(image, offset, 0, 26, (target - address) // 4)
    elif kind == _ARM_PAGE:
        pages = target // _ARM_PAGE_BYTES - address // _ARM_PAGE_BYTES
        _set_field(image, offset, 29, 2, pages)
        _set_field(image, offset, 5, 19, pages >> 2)
    elif kind == _ARM_SLOT_OFFSET and slot is not None:
        _set_field(image, offset, 10, 12, slot % _ARM_PAGE_BYTES // 8)
    elif kind in _ARM_OFFSET_UNITS:
        _set_field(image, offset, 10, 12, target % _ARM_PAGE_BYTES // _ARM_OFFSET_UNITS[kind])
    else:
        return False
    return True


ARCHITECTURES = {
    "x86_64": Architecture(b"\xff\x25" + struct.pack("<i", -14), _relocate_x86),  # jmp [rip - 14]
    "aarch64": Architecture(struct.pack("<II", 0x58FFFFD0, 0xD61F0200), _relocate_arm),  # ldr x16, [pc - 8]; br x16
}
