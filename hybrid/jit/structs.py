"""This module defines C-like structs, which Python fills in and kernels read through one pointer.

Inside a kernel every field and every array element is an int64, whatever its stored width. That rules out
numba's silent promotion of mixed signed and unsigned integers to float64. Indexing has no negative
wrap-around, and passing a struct costs one register.

    class Stack(Struct):
        size: int                       # a 64-bit integer
        items: Words                    # points to a numpy array, which the struct keeps alive
        marks: Annotated[Bytes, 64]     # 64 elements inside the struct itself
"""

import ctypes
from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from hybrid.jit.emitting import cgutils, constant, integer, intrinsic, kinds, types

Words = NDArray[np.int64]
Halves = NDArray[np.uint32]
Bytes = NDArray[np.uint8]
_DTYPES: dict[Any, Any] = {Words: np.dtype(np.int64), Halves: np.dtype(np.uint32), Bytes: np.dtype(np.uint8)}
_CACHE_LINE_WORDS = 8


class _Field(NamedTuple):
    word: int
    kind: Any  # This is int, the dtype of an array, or a class of structs.
    inline_words: int


def numba_type(annotation: Any) -> Any:
    """Return the numba type of a struct's field or of a kernel's argument."""
    return kinds.numba_type(_DTYPES.get(annotation, annotation))


class Struct:
    """Every struct derives from this class. Fields start as zero."""

    _fields: ClassVar[dict[str, _Field]] = {}
    _length: ClassVar[int]  # This counts 64-bit words.
    _words: Words
    _address: int
    _pointer: ctypes.c_void_p

    def __init_subclass__(cls) -> None:
        cls._fields, cls._length = {}, 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if name.startswith("_"):
                continue
            inline_words = 0
            if get_origin(hint) is Annotated:
                hint, length = get_args(hint)
                inline_words = (length * _DTYPES[hint].itemsize + 7) // 8
            cls._fields[name] = _Field(cls._length, _DTYPES.get(hint, hint), inline_words)
            if hint is int:  # A property is several times quicker than `__getattr__`, and every round reads dozens.
                setattr(cls, name, property(lambda self, word=cls._length: self._view[word]))  # type: ignore[misc]
            cls._length += inline_words or 1

    def __init__(self, **values: Any) -> None:
        words = padded_words(self._length)
        address = words.ctypes.data
        vars(self).update(_words=words, _view=words.data, _address=address, _pointer=ctypes.c_void_p(address))
        for name, field in self._fields.items():
            if field.inline_words:
                vars(self)[name] = words[field.word :][: field.inline_words].view(field.kind)
        for name, value in values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        field = self._fields.get(name)
        if field is None:
            raise AttributeError(name)
        return self._words.item(field.word)

    def __setattr__(self, name: str, value: Any) -> None:
        field = self._fields[name]
        if field.kind is int:
            self._words[field.word] = value
            return
        if isinstance(field.kind, np.dtype):
            if field.inline_words or value.dtype != field.kind or not value.flags.c_contiguous:
                raise TypeError(f"{name} cannot point to this array")
            self._words[field.word] = value.ctypes.data
        else:
            self._words[field.word] = value._address
        vars(self)[name] = value

    @classmethod
    def from_param(cls, struct: "Struct") -> ctypes.c_void_p:
        """Return the pointer that ctypes passes to a kernel."""
        if type(struct) is not cls:
            raise TypeError(f"expected a {cls.__name__}")
        return struct._pointer

    @property
    def _numba_type_(self) -> Any:
        return numba_type(type(self))


def padded_words(length: int) -> Words:
    """Return zeros on cache lines of their own, which avoids false sharing between threads."""
    words = np.zeros(length + 3 * _CACHE_LINE_WORDS, np.int64)
    start = _CACHE_LINE_WORDS + -words.ctypes.data // 8 % _CACHE_LINE_WORDS
    return words[start : start + length]


@intrinsic
def address_of(typer: Any, vector: Any) -> Any:
    """Return the address of an array field's first element."""
    return types.int64(vector), lambda context, builder, signature, args: builder.ptrtoint(args[0], integer(64))


@intrinsic
def words_at(typer: Any, address: Any) -> Any:
    """View the memory at an aligned address as an array of 64-bit words."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return kinds.Array(np.int64)(types.int64), generate


@intrinsic
def copy_struct(typer: Any, target: Any, source: Any) -> Any:
    """Copy one struct over another of the same class."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        cgutils.raw_memcpy(builder, args[0], args[1], constant(source.words), 8)

    return types.none(source, source), generate
