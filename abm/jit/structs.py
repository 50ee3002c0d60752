"""Named numbers and arrays that Python and the kernels share, and that pass as one pointer.

numba hands a tuple of arrays over as seven words an array, which makes every call slow and every
kernel slow to compile. A struct costs one word. In a kernel its arrays are flat and have no `len`
and no negative indices, and every whole number but a 64-bit word reads as a plain signed one.
"""

import ctypes
import functools
import hashlib
import operator
from collections.abc import Callable
from typing import Any, ClassVar

import numba
import numpy as np
from llvmlite import ir
from numba import extending, from_dtype, types
from numba.core.typing.templates import AttributeTemplate

from abm.jit.decorators import CHECKED, compiler

WORD, ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()


class Struct(ctypes.Structure):
    """Subclasses annotate `int` and `float` fields, and arrays as ``Annotated[..., dtype]``.

    Decorate one with `struct`. An array that is not given is empty. Copies and pickles have arrays
    of their own.
    """

    arrays: ClassVar[dict[str, np.dtype]]
    numba_type: ClassVar["StructType"]
    _empty: ClassVar[dict[str, Any]]

    def __init__(self, **values: Any) -> None:
        super().__init__()
        vars(self).update(self._empty, address=ctypes.addressof(self))
        for name, value in values.items():
            setattr(self, name, value)

    def __reduce__(self) -> Any:
        names = type(self).__annotations__
        return _remade, (type(self), {name: getattr(self, name) for name in names})


def _remade(cls: type[Struct], values: dict[str, Any]) -> Struct:
    return cls(**values)


class _ArrayField:
    """Keeps an array alive, and its address and length up to date. It is read from `__dict__`."""

    def __init__(self, name: str, dtype: np.dtype) -> None:
        self.name, self.dtype = name, dtype
        self.address, self.length = f"{name}_address", f"{name}_length"

    def __set__(self, holder: Struct, array: Any) -> None:
        array = vars(holder)[self.name] = np.ascontiguousarray(array, self.dtype)
        setattr(holder, self.address, array.ctypes.data)
        setattr(holder, self.length, array.size)


def struct(cls: Any) -> Any:
    """Lay out the annotated fields of a `Struct`, a word each, and then its arrays' lengths."""
    hints, words = cls.__annotations__, {int: ctypes.c_int64, float: ctypes.c_double}
    cls.arrays = {
        name: np.dtype(hint.__metadata__[0]) for name, hint in hints.items() if hint not in words
    }
    cls._empty = {name: np.empty(0, dtype) for name, dtype in cls.arrays.items()}
    cls._fields_ = [
        (f"{name}_address", ctypes.c_uint64) if name in cls.arrays else (name, words[hint])
        for name, hint in hints.items()
    ] + [(f"{name}_length", ctypes.c_int64) for name in cls.arrays]
    for name, dtype in cls.arrays.items():
        setattr(cls, name, _ArrayField(name, dtype))
    fields = {name: cls.arrays.get(name) or np.dtype(hint) for name, hint in hints.items()}
    cls.numba_type = StructType(fields, tuple(cls.arrays))
    return cls


class StructKernel:
    """A kernel of a struct and numbers. It takes its types from its annotations, and not from the
    arguments of each call, which would take longer than many of these kernels do.
    """

    def __init__(self, function: Callable[..., Any], releases_gil: bool) -> None:
        self._dispatcher: Any = compiler(allocates=False, nogil=releases_gil)(function)
        hints = function.__annotations__
        self._struct, *self._numbers = (hint for name, hint in hints.items() if name != "return")
        self._variants: dict[tuple[tuple[str, int], ...], Any] = {}

    def fixing(self, **fields: int) -> Callable[..., Any]:
        """The kernel, compiled for structs whose fields have these values."""
        key = tuple(fields.items())
        if key not in self._variants:
            free = self._struct.numba_type
            numbers = (numba.typeof(hint()) for hint in self._numbers)
            signature = (StructType(free.fields, free.arrays, key), *numbers)
            self._variants[key] = self._dispatcher.compile(signature)
        return self._variants[key]

    @functools.cached_property
    def general(self) -> Callable[..., Any]:
        """The kernel with no field fixed. Calling this saves a Python call for each event."""
        return self.fixing()

    def __call__(self, *arguments: Any) -> Any:
        return self.general(*arguments)


def short_kernel(function: Callable[..., Any]) -> StructKernel:
    """A kernel of a struct that is over too soon for releasing the GIL to pay."""
    return StructKernel(function, releases_gil=False)


def long_kernel(function: Callable[..., Any]) -> StructKernel:
    """A kernel of a struct that lets other threads run meanwhile."""
    return StructKernel(function, releases_gil=True)


# The rest teaches numba how to read and write a struct.


class StructType(types.Type):
    """What numba knows of a struct. `fixed` fields are constants of the compiled code."""

    def __init__(self, fields: dict[str, np.dtype], arrays: tuple, fixed: tuple = ()) -> None:
        self.fields, self.arrays, self.fixed = fields, arrays, dict(fixed)
        digest = hashlib.sha256(repr((fields, arrays, fixed)).encode()).hexdigest()
        super().__init__(f"Struct{digest[:12]}")

    def column(self, name: str) -> "Column":
        """The type of an array field, or of a number as an array of one."""
        return Column(name, self.fields[name], self.fields[name].itemsize)

    def place(self, name: str) -> Any:
        """Which word of the struct holds a field."""
        return WORD(list(self.fields).index(name))


class Column(types.Type):
    """An array of a struct, or one field of an array of records, as in ``nodes.start[n]``.

    In compiled code it is a pair: the address of its first element, and its length.
    """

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

    def start(self, context: Any, builder: Any, column: Any, *indices: Any) -> Any:
        """Emit the address of the first element, and in the checked mode a test of the indices."""
        for index in indices if CHECKED else ():
            outside = builder.icmp_unsigned(">=", index, builder.extract_value(column, 1))
            with builder.if_then(outside, likely=False):
                message = f"An index of {self.label} is out of bounds."
                context.call_conv.return_user_exc(builder, IndexError, (message,))
        return builder.extract_value(column, 0)

    def element(self, context: Any, builder: Any, start: Any, index: Any) -> Any:
        """Emit the address of an element, or of a record's first byte."""
        address = builder.gep(start, [builder.mul(index, WORD(self.stride))], inbounds=True)
        if self.dtype.names:
            return address
        return builder.bitcast(address, context.get_value_type(from_dtype(self.dtype)).as_pointer())

    def _apart(self, builder: Any, access: Any) -> Any:
        """Tell the optimiser that no other field shares this memory."""
        node = builder.module.add_metadata
        field = node([self.label, node(["struct"]), WORD(0)])
        access.set_metadata("tbaa", node([field, field, WORD(0)]))
        return access

    def load(self, context: Any, builder: Any, start: Any, index: Any) -> Any:
        """Emit the reading of an element."""
        stored = self._apart(builder, builder.load(self.element(context, builder, start, index)))
        return context.cast(builder, stored, from_dtype(self.dtype), self.value)

    def store(self, context: Any, builder: Any, start: Any, index: Any, value: Any) -> None:
        """Emit the writing of an element."""
        stored = context.cast(builder, value, self.value, from_dtype(self.dtype))
        self._apart(builder, builder.store(stored, self.element(context, builder, start, index)))


extending.register_model(StructType)(extending.models.OpaqueModel)


@extending.register_model(Column)
class _ColumnModel(extending.models.StructModel):
    def __init__(self, manager: Any, column: Column) -> None:
        super().__init__(manager, column, [("start", types.voidptr), ("length", types.int64)])


@extending.typeof_impl.register(Struct)
def _typeof(holder: Struct, _context: Any) -> StructType:
    return holder.numba_type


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


@extending.type_callable(operator.getitem)
def _type_read(_context: Any) -> Any:
    def signature(column: Any, index: Any) -> Any:
        return column.value(column, types.int64) if isinstance(column, Column) else None

    return signature


@extending.type_callable(operator.setitem)
def _type_write(_context: Any) -> Any:
    def signature(column: Any, index: Any, value: Any) -> Any:
        return types.none(column, types.int64, column.value) if isinstance(column, Column) else None

    return signature


@extending.lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, owner: StructType, start: Any, name: str) -> Any:
    if name in owner.fixed:
        return WORD(owner.fixed[name])
    if name not in owner.arrays:
        return owner.column(name).load(context, builder, start, owner.place(name))
    address = builder.load(
        builder.gep(builder.bitcast(start, ADDRESS.as_pointer()), [owner.place(name)])
    )
    # Only Python replaces an array, so its address holds throughout a kernel.
    address.set_metadata("invariant.load", builder.module.add_metadata([]))
    column = builder.insert_value(context.get_value_type(owner.column(name))(None), address, 0)
    if not CHECKED:
        return column
    place = WORD(len(owner.fields) + owner.arrays.index(name))
    length = builder.load(builder.gep(builder.bitcast(start, WORD.as_pointer()), [place]))
    return builder.insert_value(column, length, 1)


@extending.lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (owner, given), (start, value) = signature.args, arguments
    value = context.cast(builder, value, given, owner.column(name).value)
    owner.column(name).store(context, builder, start, owner.place(name), value)


@extending.lower_getattr_generic(Column)
def _get_column(context: Any, builder: Any, owner: Any, records: Any, name: str) -> Any:
    offset = WORD(owner.dtype.fields[name][1])
    start = builder.gep(owner.start(context, builder, records), [offset], inbounds=True)
    return builder.insert_value(records, start, 0)


@extending.lower_builtin(operator.getitem, Column, types.int64)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    owner, (column, index) = signature.args[0], arguments
    return owner.load(context, builder, owner.start(context, builder, column, index), index)


@extending.lower_builtin(operator.setitem, Column, types.int64, types.Number)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    owner, (column, index, value) = signature.args[0], arguments
    owner.store(context, builder, owner.start(context, builder, column, index), index, value)
    return context.get_dummy_value()
