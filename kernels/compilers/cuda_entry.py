"""The CUDA kernel: each team finds its workspace, then takes LPs until none is left."""

from .. import driver
from ..codes import IS_PAUSED, NEXT_LP, REDUCED
from ..targets import cuda as team
from ..targets import memory, nvvm
from ..targets.cuda_teams import HEADER_BYTES, WARP
from ..workspace import LP, Bytes, State

# The compiler sets these for each `Team`.
LANES = WARP
IS_GRID = False
VECTORS_ARE_SHARED = MATRICES_ARE_SHARED = True

STATE_WORDS = len(State.__annotations__)


_open_shared = memory.opener(memory.Workspace((True, True)))
_open_split = memory.opener(memory.Workspace((True, False)))
_open_anywhere = memory.opener(memory.Workspace((False, False)))


def kernel(
    job: Bytes, scratch: Bytes, last: int, shared_step: int, global_step: int, split: int
) -> None:
    """A team owns `shared_step` bytes of shared memory and `global_step` of scratch.

    Its vectors take `split` bytes. They are in shared memory if it has any, and so are the
    matrices if it has no scratch. The grid's scratch ends with a word for each block.
    """
    own_shared = nvvm.shared_memory()[HEADER_BYTES if LANES > WARP else 0 :]
    own_shared = own_shared[nvvm.thread_index() // LANES * shared_step :]
    own_global = scratch if IS_GRID else scratch[nvvm.block_index() * global_step :]
    if MATRICES_ARE_SHARED:
        _take_turns(_open_shared(job, own_shared, own_shared[split:]), last)
    elif VECTORS_ARE_SHARED:
        _take_turns(_open_split(job, own_shared, own_global), last)
    elif IS_GRID:
        if nvvm.thread_index() == 0:
            nvvm.shared_longs()[team.BLOCK_WORDS] = memory.address_of(scratch[global_step:])
        nvvm.sync_block()
        _solve_or_pause(_open_anywhere(job, scratch, scratch[split:]), last - 1)
    else:
        vectors = own_shared if shared_step > 0 else own_global
        matrices = own_global if shared_step > 0 and global_step > 0 else vectors[split:]
        _take_turns(_open_anywhere(job, vectors, matrices), last)


def _take_turns(lp: LP, last: int) -> None:
    lp.loaded = 0
    while True:
        ticket = team.increment(lp.control[NEXT_LP:]) if team.is_leader() else 0
        index = int(team.total(1.0 * ticket))
        if index >= last:
            return
        driver.solve(lp, index)


def _solve_or_pause(lp: LP, index: int) -> None:
    """One large LP may need many launches. Its workspace stays put, and its `State` is saved."""
    state = memory.state_words(lp)
    if lp.resume:
        for word in range(STATE_WORDS * (2 if REDUCED else 1)):
            state[word] = lp.saved_state[word]
        team.sync()
    else:
        for word in range(STATE_WORDS * (2 if REDUCED else 1)):
            state[word] = 0
    if not driver.solve(lp, index) and team.is_leader():
        lp.control[IS_PAUSED] = 1
        for word in range(STATE_WORDS * (2 if REDUCED else 1)):
            lp.saved_state[word] = state[word]
