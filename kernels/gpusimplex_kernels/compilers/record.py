"""The compiled form of a `Presolve`: a pointer to its words, which may be read and written."""

from typing import Any

from ..presolve.state import PRESOLVE_WORDS, Presolve
from ..targets.fields import numba_type
from ..targets.memory import I64, Plain, apart
from .frontend import Frontend


class RecordType(Plain):
    pass


RECORD = RecordType("presolve", I64.as_pointer())


def _field_type(kind: RecordType, name: str) -> Any:
    return numba_type(Presolve.__annotations__[name])


def _word(context: Any, builder: Any, words: Any, name: str) -> Any:
    address = builder.gep(words, [I64(PRESOLVE_WORDS[name])])
    return builder.bitcast(address, context.get_value_type(_field_type(RECORD, name)).as_pointer())


def _get_field(context: Any, builder: Any, kind: Any, words: Any, name: str) -> Any:
    return apart(builder.load(_word(context, builder, words, name)), f"field {name}")


def _setter(name: str) -> Any:
    def set_field(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = context.cast(builder, values[1], signature.args[1], _field_type(RECORD, name))
        apart(builder.store(value, _word(context, builder, values[0], name)), f"field {name}")

    return set_field


def declare(frontend: Frontend) -> None:
    frontend.attributes(RecordType, _field_type, _get_field)
    for name in PRESOLVE_WORDS:
        frontend.lowerings.lower_setattr(RecordType, name)(_setter(name))
