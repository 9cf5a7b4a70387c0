"""This module loads a compiled kernel into memory, without a linker or a compiler.

On Linux, a kernel is one position-independent ELF object. Its sections are laid end to end in one mapping, and the few
references between them, or to the C library, are filled in. That is done here for x86-64 and aarch64. On any other
system LLVM's loader does it, which costs about 50 MiB.
"""

import ctypes
import functools
import mmap
import os
import platform
import struct
import sys
from typing import Any, NamedTuple

from hybrid.errors import InputError
from hybrid.jit.relocations import ARCHITECTURES, Reference
from hybrid.system.environment import import_plainly

START = "hybrid_kernel"  # An object exports only this symbol.
FAULT_SYMBOL = "hybrid_fault"
FAULT = ctypes.c_int64()  # A kernel that raises an exception sets this, and nothing clears it.
C_FUNCTIONS = ("memset", "memcpy", "memmove", "memcmp", "bcmp")  # A kernel may call nothing else outside itself.
NEEDS_LLVM = sys.platform != "linux" or platform.machine() not in ARCHITECTURES or sys.maxsize != 2**63 - 1


def link(code: bytes) -> int:
    """Load an object, and return the address of its kernel."""
    return _link_by_llvm(code) if NEEDS_LLVM else _link_here(code)


# These layouts and numbers come from the System V ABI.
_SECTION_TABLE = struct.Struct("<40xQ12xH")  # The file's header gives the table's offset and its number of entries.
_SECTION = struct.Struct("<IIQQQQIIQQ")
_SYMBOL = struct.Struct("<IBBHQQ")
_RELOCATION = struct.Struct("<QIIq")
_SYMBOLS, _RELOCATIONS, _ZEROS = 2, 4, 8  # These are kinds of section.
_ALLOCATED = 2  # This flag marks a section that is loaded.
# A symbol outside the object may be too far for a relative offset. So it gets a stub: its address, and a jump to that.
_STUB = struct.Struct("<Q8s")
_JUMP_AT = 8


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int  # In a table of symbols, this is the section that has their names.
    target: int  # In a table of relocations, this is the section that they change.
    alignment: int
    entry_size: int

    def content(self, code: bytes) -> bytes:
        return bytes(self.size) if self.kind == _ZEROS else code[self.offset : self.offset + self.size]


def _outside(name: str) -> int:
    if name == FAULT_SYMBOL:
        return ctypes.addressof(FAULT)
    return ctypes.cast(ctypes.CDLL(None)[name], ctypes.c_void_p).value or 0


class _Image:
    """An image is an object as it will lie in memory. A place is an offset from its start."""

    def __init__(self, code: bytes) -> None:
        start, length = _SECTION_TABLE.unpack_from(code)
        table = code[start : start + length * _SECTION.size]
        self._code, self._sections = code, [_Section(*fields) for fields in _SECTION.iter_unpack(table)]
        self.content = bytearray()
        self._section_places = {
            number: self._append(section.content(code), section.alignment)
            for number, section in enumerate(self._sections)
            if section.flags & _ALLOCATED
        }
        self._symbol_places: dict[int, int] = {}
        self._stubs: set[int] = set()
        self._architecture = ARCHITECTURES[platform.machine()]
        self._place_symbols()

    def _append(self, content: bytes, alignment: int) -> int:
        self.content += bytes(-len(self.content) % max(alignment, 1))
        self.content += content
        return len(self.content) - len(content)

    def _place_symbols(self) -> None:
        (table,) = [section for section in self._sections if section.kind == _SYMBOLS]
        names = self._sections[table.link].content(self._code)
        for number, (name_at, _, _, section, value, _) in enumerate(_SYMBOL.iter_unpack(table.content(self._code))):
            name = names[name_at : names.index(0, name_at)].decode(errors="replace")
            if section in self._section_places:
                self._symbol_places[number] = self._section_places[section] + value
            elif name in (*C_FUNCTIONS, FAULT_SYMBOL):
                stub = _STUB.pack(_outside(name), self._architecture.jump_through_word_before)
                self._stubs.add(number)
                self._symbol_places[number] = self._append(stub, _STUB.size) + _JUMP_AT
            elif name and not section:
                raise InputError(f"a kernel needs {name}, which a run does not load: keep to arithmetic on integers")
            if name == START:
                self.start = self._symbol_places[number]

    def relocate(self, base: int) -> None:
        """Fill in the references, for an image that starts at this address."""
        for section in self._sections:
            if section.kind != _RELOCATIONS or section.target not in self._section_places:
                continue
            for offset, kind, symbol, addend in _RELOCATION.iter_unpack(section.content(self._code)):
                place, target = self._section_places[section.target] + offset, self._symbol_places[symbol] + addend
                slot = base + target - _JUMP_AT if symbol in self._stubs else None
                reference = Reference(kind, place, base + place, base + target, slot)
                if not self._architecture.relocate(self.content, reference):
                    raise InputError(f"a kernel has a relocation of the unknown kind {kind}: report this")


def _link_here(code: bytes) -> int:
    image = _Image(code)
    mapping = mmap.mmap(-1, len(image.content), flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    base = ctypes.addressof(ctypes.c_char.from_buffer(mapping))
    image.relocate(base)
    mapping[:] = image.content
    # On ARM, Linux also brings the instruction cache up to date when a page first becomes executable.
    protect = ctypes.CDLL(None, use_errno=True).mprotect
    if protect(ctypes.c_void_p(base), ctypes.c_size_t(len(mapping)), mmap.PROT_READ | mmap.PROT_EXEC):
        cause = os.strerror(ctypes.get_errno())
        raise InputError(f"the system will not run compiled kernels ({cause}): allow Python executable memory")
    _keep(mapping)
    return base + image.start


def _keep(owner: Any) -> None:
    """Keep code mapped until the process ends, since a thread may still run it while Python shuts down."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(owner))


@functools.cache
def _llvm() -> Any:
    llvm = import_plainly("llvmlite.binding")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.add_symbol(FAULT_SYMBOL, _outside(FAULT_SYMBOL))
    return llvm


def _link_by_llvm(code: bytes) -> int:
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""), llvm.Target.from_default_triple().create_target_machine()
    )
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _keep(engine)
    return engine.get_function_address(START)
