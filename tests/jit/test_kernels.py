"""These tests call and link kernels, and check what happens when one cannot be compiled or raises."""

import ctypes
from typing import Annotated

import numpy as np
import pytest
from support import forked

from hybrid.errors import InputError, IntegrityError
from hybrid.jit import cache, compiling, linking
from hybrid.jit.compiling import CompileError
from hybrid.jit.decorators import entry, kernel
from hybrid.jit.intrinsics import add_overflows, call, clear, compare_exchange, copy, multiply_overflows
from hybrid.jit.loading import compile_kernels, module_from_source
from hybrid.jit.structs import Struct, Words, address_of
from hybrid.system import machine
from hybrid.system.sizes import MIB

PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19])


class Box(Struct):
    number: int
    words: Annotated[Words, 8]


class Other(Struct):
    number: int


@kernel
def far_reaching(box: Box, size: int) -> int:
    """It needs a table of constants, and two functions of the C library."""
    copy(address_of(box.words) + 32, address_of(box.words), size)
    clear(address_of(box.words), size)
    return PRIMES[box.number]


@kernel
def overflows(a: int, b: int) -> int:
    return add_overflows(a, b) + 2 * multiply_overflows(a, b)


@kernel
def claim(box: Box, word: int) -> bool:
    return compare_exchange(address_of(box.words), 0, word) == 0


@entry
def careless(box: Box) -> int:
    return (10, 20)[box.number]


@kernel
def through(address: int, context: int) -> int:
    return call(address, context)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    compile_kernels([__name__])


@pytest.mark.parametrize("by_llvm", [linking.NEEDS_LLVM, True])
def test_either_loader_fills_in_constants_and_the_c_library(monkeypatch, by_llvm):
    monkeypatch.setattr(linking, "NEEDS_LLVM", by_llvm)
    address = linking.link(cache.read(cache.cache_folder(), far_reaching.key))
    box = Box(number=5)
    box.words[:4] = 1, 2, 3, 4
    assert ctypes.CFUNCTYPE(ctypes.c_int64, Box, ctypes.c_int64)(address)(box, 24) == 13
    assert box.words.tolist() == [0, 0, 0, 4, 1, 2, 3, 0]


def test_arguments_and_results_keep_their_types():
    assert [overflows(*pair) for pair in [(3, np.int64(4)), (2**62, 2), (2**62, 2**62), (-(2**63), -1)]] == [0, 2, 3, 3]
    box = Box()
    assert claim(box, 7) is True and claim(box, 8) is False and box.words[0] == 7
    with pytest.raises(ctypes.ArgumentError, match="expected a Box"):
        claim(Other(), 1)


def test_an_exception_is_never_lost():
    inside, outside = Box(number=1), Box(number=2)

    def job():
        assert through(careless.address, inside._address) == 20
        with pytest.raises(IntegrityError):
            through(careless.address, outside._address)

    assert forked(job) == 0


def test_code_that_cannot_be_compiled_is_named_by_its_innermost_line():
    module = module_from_source(
        "from hybrid.jit.decorators import inline, kernel\n"
        "@inline\ndef piece(a):\n    return a + 'text'\n"
        "@kernel\ndef whole(a: int) -> int:\n    return piece(a)\n"
    )
    with pytest.raises(CompileError, match="line 4") as caught:
        module.whole(1)
    assert caught.value.places[-1] == (module.__file__, 4) and "\n" not in str(caught.value)


def test_a_kernel_that_is_not_what_its_source_says_is_refused():
    module = module_from_source("from hybrid.jit.decorators import kernel\nN = 1\n@kernel\ndef n() -> int: return N\n")
    module.N = 2
    with pytest.raises(InputError, match="start it again"):
        module.n()


def test_a_compiler_that_outgrows_its_estimate_stops_short_of_the_cap(monkeypatch):
    monkeypatch.setattr(compiling, "COMPILER_BYTES", 0)
    module = module_from_source("from hybrid.jit.decorators import kernel\n@kernel\ndef never() -> int: return 0\n")
    with pytest.raises(InputError, match="would pass the cap"):
        compile_kernels([module.__name__], cap=machine.rss() + 70 * MIB)
