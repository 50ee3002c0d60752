"""Named numbers and arrays that Python and the kernels share, and that pass as one pointer.

numba hands a tuple of arrays over as seven words an array, which makes every call slow and every
kernel slow to compile. A struct costs one word. In a kernel its arrays have no length and no
negative indices, and every whole number but a 64-bit word reads as a plain signed one.
"""

import ctypes
import functools
import hashlib
import operator
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import extending, from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global


class Struct(ctypes.Structure):
    """Subclasses annotate `int` and `float` fields, and arrays as ``Annotated[..., dtype]``.

    Decorate one with `struct`. An array that is not given is empty. Copies and pickles have arrays
    of their own.
    """

    arrays: ClassVar[dict[str, np.dtype]]
    _empty: ClassVar[dict[str, Any]]
    _numba_type_: ClassVar[Any]

    def __init__(self, **values: Any) -> None:
        super().__init__()
        vars(self).update(self._empty, address=ctypes.addressof(self))
        for name, value in values.items():
            setattr(self, name, value)

    def fixing(self, *names: str) -> "Fixed":
        """The struct for a kernel that is compiled for these fields' present values."""
        fixed = tuple((name, getattr(self, name)) for name in names)
        return Fixed(self.address, _fixed_type(self._numba_type_, fixed))

    def __reduce__(self) -> Any:
        names = type(self).__annotations__
        return _remade, (type(self), {name: getattr(self, name) for name in names})


class Fixed:
    """A struct's address, under a type of its own. It does not keep the struct alive."""

    def __init__(self, address: int, numba_type: "StructType") -> None:
        self.address, self._numba_type_ = address, numba_type


@functools.cache
def _fixed_type(free: "StructType", fixed: tuple[tuple[str, int], ...]) -> "StructType":
    return StructType(free.fields, free.arrays, fixed)


def _remade(cls: type[Struct], values: dict[str, Any]) -> Struct:
    return cls(**values)


class _Held:
    """Keeps an array alive and its address up to date. Reading goes to the instance's own dict."""

    def __init__(self, name: str, dtype: np.dtype) -> None:
        self.name, self.field, self.dtype = name, f"{name}_at", dtype

    def __set__(self, holder: Struct, array: Any) -> None:
        array = vars(holder)[self.name] = np.ascontiguousarray(array, self.dtype)
        setattr(holder, self.field, array.ctypes.data)


def struct(cls: Any) -> Any:
    """Lay out the annotated fields of a `Struct`, a word each."""
    hints = cls.__annotations__
    cls.arrays = {
        name: np.dtype(hint.__metadata__[0])
        for name, hint in hints.items()
        if hint not in (int, float)
    }
    cls._empty = {name: np.empty(0, dtype) for name, dtype in cls.arrays.items()}
    words = {int: ctypes.c_int64, float: ctypes.c_double}
    cls._fields_ = [
        (f"{name}_at", ctypes.c_uint64) if name in cls.arrays else (name, words[hint])
        for name, hint in hints.items()
    ]
    for name, dtype in cls.arrays.items():
        setattr(cls, name, _Held(name, dtype))
    fields = {name: cls.arrays.get(name) or np.dtype(hint) for name, hint in hints.items()}
    cls._numba_type_ = StructType(fields, tuple(cls.arrays))
    return cls


class StructType(types.Type):
    """What numba knows of a struct."""

    def __init__(self, fields: dict[str, np.dtype], arrays: tuple, fixed: tuple = ()) -> None:
        self.fields, self.arrays, self.fixed = fields, arrays, dict(fixed)
        digest = hashlib.sha256(repr((fields, arrays, fixed)).encode()).hexdigest()
        super().__init__(f"Struct{digest[:8]}")

    def column(self, name: str) -> "Column":
        """The type of an array field, or of a number as an array of one."""
        return Column(name, self.fields[name], self.fields[name].itemsize)


class Column(types.Type):
    """An array of a struct, or one field of an array of records, as in ``nodes.start[n]``."""

    def __init__(self, label: str, dtype: np.dtype, stride: int) -> None:
        self.label, self.dtype, self.stride = label, dtype, stride
        super().__init__(f"Column({label}, {dtype}, {stride})")

    def column(self, name: str) -> "Column":
        """One field of each record."""
        return Column(f"{self.label}.{name}", self.dtype[name], self.stride)

    @property
    def value(self) -> Any:
        """The type that an element is read as."""
        narrow = self.dtype.kind in "iu" and self.dtype.itemsize < 8
        return types.int64 if narrow else from_dtype(self.dtype)

    def element(self, context: Any, builder: Any, start: Any, index: Any) -> Any:
        """The address of an element, or of a record's first byte."""
        offset = builder.mul(index, index.type(self.stride))
        address = builder.gep(start, [offset], inbounds=True)
        if self.dtype.names:
            return address
        return builder.bitcast(address, context.get_value_type(from_dtype(self.dtype)).as_pointer())

    def _apart(self, builder: Any, access: Any) -> Any:
        """Tell the optimiser that no other field shares this memory."""
        node, zero = builder.module.add_metadata, ir.IntType(64)(0)
        kind = node([self.label, node(["struct"]), zero])
        access.set_metadata("tbaa", node([kind, kind, zero]))
        return access

    def load(self, context: Any, builder: Any, start: Any, index: Any) -> Any:
        """Emit the reading of an element."""
        stored = self._apart(builder, builder.load(self.element(context, builder, start, index)))
        return context.cast(builder, stored, from_dtype(self.dtype), self.value)

    def store(self, context: Any, builder: Any, start: Any, index: Any, value: Any) -> None:
        """Emit the writing of an element."""
        stored = context.cast(builder, value, self.value, from_dtype(self.dtype))
        self._apart(builder, builder.store(stored, self.element(context, builder, start, index)))


for _type in (StructType, Column):
    extending.register_model(_type)(extending.models.OpaqueModel)


@extending.typeof_impl.register(Struct)
def _typeof(holder: Struct, _context: Any) -> StructType:
    return holder._numba_type_


@extending.unbox(StructType)
def _unbox(_type: StructType, holder: Any, boxing: Any) -> Any:
    number = boxing.pyapi.object_getattr_string(holder, "address")
    address = boxing.pyapi.long_as_voidptr(number)
    boxing.pyapi.decref(number)
    return extending.NativeValue(address)


@extending.infer_getattr
class _StructFields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:  # type: ignore[override]
        if name not in owner.fields:
            return None
        return owner.column(name) if name in owner.arrays else owner.column(name).value


@extending.infer_getattr
class _RecordFields(AttributeTemplate):
    key = Column

    def generic_resolve(self, owner: Column, name: str) -> Any:  # type: ignore[override]
        return owner.column(name) if name in (owner.dtype.names or ()) else None


@infer_global(operator.getitem)
class _Read(AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        column = arguments[0]
        return column.value(column, types.int64) if isinstance(column, Column) else None


@infer_global(operator.setitem)
class _Write(AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        column = arguments[0]
        return types.none(column, types.int64, column.value) if isinstance(column, Column) else None


def _place(owner: StructType, name: str) -> Any:
    return ir.IntType(64)(list(owner.fields).index(name))


@extending.lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, owner: StructType, start: Any, name: str) -> Any:
    if name in owner.fixed:
        return ir.IntType(64)(owner.fixed[name])
    if name not in owner.arrays:
        return owner.column(name).load(context, builder, start, _place(owner, name))
    words = builder.bitcast(start, cgutils.voidptr_t.as_pointer())
    address = builder.load(builder.gep(words, [_place(owner, name)]))
    # Only Python replaces an array, so its address holds throughout a kernel.
    address.set_metadata("invariant.load", builder.module.add_metadata([]))
    return address


@extending.lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (owner, given), (start, value) = signature.args, arguments
    value = context.cast(builder, value, given, owner.column(name).value)
    owner.column(name).store(context, builder, start, _place(owner, name), value)


@extending.lower_getattr_generic(Column)
def _get_column(_context: Any, builder: Any, owner: Any, start: Any, name: str) -> Any:
    return builder.gep(start, [ir.IntType(64)(owner.dtype.fields[name][1])], inbounds=True)


@extending.lower_builtin(operator.getitem, Column, types.int64)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return signature.args[0].load(context, builder, *arguments)


@extending.lower_builtin(operator.setitem, Column, types.int64, types.Number)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    signature.args[0].store(context, builder, *arguments)
    return context.get_dummy_value()
