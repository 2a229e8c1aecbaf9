"""The compiled form of a `Block`: a pointer to its words, of which a `OnePack` is an address."""

from typing import Any

from numba.core import types

from ..bunching.block import BLOCK_WORDS, Block, OnePack, Packs
from ..targets.arithmetic import NUMBERS
from ..targets.fields import numba_type
from ..targets.memory import I64, Plain, Pointer
from .frontend import Frontend


class BlockType(Plain):
    pass


BLOCK = BlockType("block", I64.as_pointer())


def _stored_type(name: str) -> Any:
    annotation = Block.__annotations__[name]
    return Pointer(NUMBERS) if annotation in (Packs, OnePack) else numba_type(annotation)


def _is_one_pack(name: str) -> bool:
    return Block.__annotations__[name] == OnePack


def _word(context: Any, builder: Any, block: Any, name: str) -> Any:
    llvm = context.get_value_type(_stored_type(name))
    address = builder.bitcast(builder.gep(block, [I64(BLOCK_WORDS[name])]), llvm.as_pointer())
    word = builder.load(address)
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _get_field(context: Any, builder: Any, kind: Any, block: Any, name: str) -> Any:
    word = _word(context, builder, block, name)
    return builder.load(word) if _is_one_pack(name) else word


def _setter(name: str) -> Any:
    def set_field(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[1], _word(context, builder, values[0], name))

    return set_field


def declare(frontend: Frontend) -> None:
    def resolve(block: types.Type, name: str) -> Any:
        return NUMBERS if _is_one_pack(name) else _stored_type(name)

    frontend.attributes(BlockType, resolve, _get_field)
    for name in filter(_is_one_pack, BLOCK_WORDS):
        frontend.lowerings.lower_setattr(BlockType, name)(_setter(name))
