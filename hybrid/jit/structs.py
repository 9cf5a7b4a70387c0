"""C-like structs that Python fills in and kernels read through one pointer.

Inside a kernel every field and every array element is an int64, whatever its stored width. That rules out
numba's silent promotion of mixed signed and unsigned integers to float64. Indexing has no negative
wrap-around, and passing a struct costs one register.

    class Stack(Struct):
        size: int                       # a 64-bit integer
        items: Words                    # points to a numpy array, which the struct keeps alive
        marks: Annotated[Bytes, 64]     # 64 elements inside the struct itself
"""

import operator
from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numpy.typing import NDArray

Words = NDArray[np.int64]
Halves = NDArray[np.uint32]
Bytes = NDArray[np.uint8]
_DTYPES: dict[Any, Any] = {Words: np.int64, Halves: np.uint32, Bytes: np.uint8}
_I64 = ir.IntType(64)
_CACHE_LINE_WORDS = 8


class _Field(NamedTuple):
    word: int
    kind: Any
    inline_words: int


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.element = np.dtype(dtype)
        super().__init__(f"Vector({self.element})")


class _StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, _Field], words: int) -> None:
        self.fields, self.words = fields, words
        super().__init__(name)


def numba_type(annotation: Any) -> Any:
    """The numba type of a struct's field or of a kernel's argument."""
    if annotation is int:
        return types.int64
    return _VectorType(_DTYPES[annotation]) if annotation in _DTYPES else annotation._numba_type_


class Struct:
    """The base of all structs. Fields start as zero."""

    _numba_type_: ClassVar[Any]
    _words: Words
    _address: int

    def __init_subclass__(cls) -> None:
        fields, words = {}, 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if not name.startswith("_"):
                hint, length = get_args(hint) if get_origin(hint) is Annotated else (hint, 0)
                kind = numba_type(hint)
                inline_words = length and -(-length * kind.element.itemsize // 8)
                fields[name] = _Field(words, kind, inline_words)
                words += inline_words or 1
        cls._numba_type_ = _StructType(f"{cls.__module__}.{cls.__name__}", fields, words)

    def __init__(self, **values: Any) -> None:
        words = padded_words(self._numba_type_.words)
        vars(self).update(_words=words, _address=words.ctypes.data)
        for name, field in self._numba_type_.fields.items():
            if field.inline_words:
                vars(self)[name] = words[field.word :][: field.inline_words].view(field.kind.element)
        for name, value in values.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        field = self._numba_type_.fields.get(name)
        if field is None:
            raise AttributeError(name)
        return self._words.item(field.word)

    def __setattr__(self, name: str, value: Any) -> None:
        field = self._numba_type_.fields[name]
        if isinstance(field.kind, _VectorType):
            if field.inline_words or value.dtype != field.kind.element or not value.flags.c_contiguous:
                raise TypeError(f"{name} cannot point to this array")
            vars(self)[name] = value
            value = value.ctypes.data
        elif isinstance(field.kind, _StructType):
            vars(self)[name] = value
            value = value._address
        self._words[field.word] = value


def padded_words(length: int) -> Words:
    """Zeros on cache lines of their own, so that threads which write to two such arrays never collide."""
    words = np.zeros(length + 3 * _CACHE_LINE_WORDS, np.int64)
    start = _CACHE_LINE_WORDS + -words.ctypes.data // 8 % _CACHE_LINE_WORDS
    return words[start : start + length]


register_model(_VectorType)(models.OpaqueModel)
register_model(_StructType)(models.OpaqueModel)


@unbox(_StructType)
def _unbox(kind: Any, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = _StructType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.fields[name].kind if name in kind.fields else None


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return types.int64(args[0], types.int64) if isinstance(args[0], _VectorType) else None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return types.none(args[0], types.int64, types.int64) if isinstance(args[0], _VectorType) else None


def _element(builder: Any, base: Any, index: Any, element: Any) -> Any:
    return builder.gep(builder.bitcast(base, element.as_pointer()), [index], inbounds=True)


@imputils.lower_getattr_generic(_StructType)
def _get_field(context: Any, builder: Any, kind: Any, struct: Any, name: str) -> Any:
    field = kind.fields[name]
    pointer = _element(builder, struct, _I64(field.word), _I64)
    if field.inline_words:
        return builder.bitcast(pointer, cgutils.voidptr_t)
    return builder.load(builder.bitcast(pointer, context.get_value_type(field.kind).as_pointer()))


@imputils.lower_setattr_generic(_StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    value = context.cast(builder, args[1], signature.args[1], types.int64)
    builder.store(value, _element(builder, args[0], _I64(signature.args[0].fields[name].word), _I64))


@imputils.lower_builtin(operator.getitem, _VectorType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = ir.IntType(8 * signature.args[0].element.itemsize)
    return builder.zext(builder.load(_element(builder, args[0], args[1], element)), _I64)


@imputils.lower_builtin(operator.setitem, _VectorType, types.Integer, types.Integer)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    element = ir.IntType(8 * signature.args[0].element.itemsize)
    builder.store(builder.trunc(args[2], element), _element(builder, args[0], args[1], element))
    return context.get_dummy_value()


@intrinsic
def address_of(typer: Any, vector: Any) -> Any:
    """The address of an array field's first element."""
    return types.int64(vector), lambda context, builder, signature, args: builder.ptrtoint(args[0], _I64)


@intrinsic
def words_at(typer: Any, address: Any) -> Any:
    """The 64-bit words that start at an aligned address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return _VectorType(np.int64)(types.int64), generate


@intrinsic
def copy_struct(typer: Any, target: Any, source: Any) -> Any:
    """Copy one struct over another of the same class."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        cgutils.raw_memcpy(builder, args[0], args[1], _I64(source.words), 8)

    return types.none(source, source), generate
