"""The compiled form of a `Block`: a pointer to its words, of which a `OnePack` is an address.

On a GPU a pack is a number of each thread of a warp. The words give the first thread's workspace,
and each thread knows how far its own lies from that.
"""

from typing import Any

from llvmlite import ir
from numba.core import types

from ..bunching.block import BLOCK_WORDS, Block, OnePack, Packs
from ..targets.arithmetic import NUMBERS
from ..targets.cuda_teams import WARP
from ..targets.fields import numba_type
from ..targets.memory import GLOBAL_SPACE, I64, Plain, Pointer, pack_struct
from ..targets.operation import Emit, Operation
from .frontend import Frontend


class BlockType(Plain):
    pass


BLOCK = BlockType("block", I64.as_pointer())
_OF_THREAD = BlockType("thread's block", ir.LiteralStructType([I64.as_pointer(), I64]))


@Operation
def of_thread(words: Any, distance: Any) -> tuple[Any, Emit]:
    return _OF_THREAD, lambda _, builder, *parts: pack_struct(builder, _OF_THREAD.llvm, *parts)


def _is_in_workspace(name: str) -> bool:
    return BLOCK_WORDS[name] >= BLOCK_WORDS["data"]


def _is_one_pack(name: str) -> bool:
    return Block.__annotations__[name] == OnePack


def _stored_type(kind: Any, name: str) -> Any:
    annotation, pack = Block.__annotations__[name], NUMBERS if kind == BLOCK else types.float64
    stored = Pointer(pack) if annotation in (Packs, OnePack) else numba_type(annotation)
    if kind == BLOCK or not isinstance(stored, Pointer):
        return stored
    spacing = 64 * WARP // stored.element.bitwidth if _is_in_workspace(name) else 1
    return Pointer(stored.element, spacing, GLOBAL_SPACE)


def _word(context: Any, builder: Any, kind: Any, block: Any, name: str) -> Any:
    words = block if kind == BLOCK else builder.extract_value(block, 0)
    llvm = context.get_value_type(_stored_type(kind, name))
    is_own = kind != BLOCK and _is_in_workspace(name)
    address = builder.gep(words, [I64(BLOCK_WORDS[name])])
    word = builder.load(address if is_own else builder.bitcast(address, llvm.as_pointer()))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    if not is_own:
        return word
    own = builder.add(word, builder.extract_value(block, 1))
    return builder.addrspacecast(builder.inttoptr(own, llvm.pointee.as_pointer(GLOBAL_SPACE)), llvm)


def _get_field(context: Any, builder: Any, kind: Any, block: Any, name: str) -> Any:
    word = _word(context, builder, kind, block, name)
    return builder.load(word) if _is_one_pack(name) else word


def _setter(name: str) -> Any:
    def set_field(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[1], _word(context, builder, signature.args[0], values[0], name))

    return set_field


def declare(frontend: Frontend) -> None:
    def resolve(kind: types.Type, name: str) -> Any:
        return _stored_type(kind, name).element if _is_one_pack(name) else _stored_type(kind, name)

    frontend.attributes(BlockType, resolve, _get_field)
    for name in filter(_is_one_pack, BLOCK_WORDS):
        frontend.lowerings.lower_setattr(BlockType, name)(_setter(name))
