"""The CUDA kernel: each team finds its workspace, then takes LPs until none is left."""

from typing import Any

from .. import driver
from ..bunching import driver as block_driver
from ..codes import IS_PAUSED, NEXT_LP
from ..layout import HAS_SAVED
from ..targets import cuda as team
from ..targets import fields, memory, nvptx
from ..targets.cuda_teams import HEADER_BYTES, WARP
from ..workspace import LP, Bytes, Longs
from .block import of_thread

# The compiler sets these for each `Team`.
LANES = WARP
IS_GRID = False
SHARED_TIERS = 2
_open_workspace = fields.opener(fields.Workspace())


def kernel(
    job: Any, scratch: Bytes, first: int, last: int, step: int, shared_step: int, hot_bytes: int
) -> None:
    """Find this team's workspace, and solve LPs until none is left or the launch pauses.

    A team has `step` bytes of scratch for its workspace, whose first `shared_step` bytes are in
    shared memory instead. The grid's scratch ends with a word for each block.
    """
    within_block, per_block = (nvptx.thread_index() & (WARP - 1)) // LANES, max(WARP // LANES, 1)
    number = 0 if IS_GRID else nvptx.block_index() * per_block + within_block
    own = scratch[number * step :]
    near = nvptx.shared_memory()[HEADER_BYTES if LANES > WARP else 0 :]
    if LANES < WARP:
        near = near[within_block * shared_step :]
    if IS_GRID:
        if nvptx.thread_index() == 0:
            nvptx.shared_longs()[team.BLOCK_WORDS] = memory.address_of(scratch[step:])
        nvptx.sync_block()
    hot = near if SHARED_TIERS > 0 or shared_step > 0 else own
    is_warm_near = SHARED_TIERS > 1 or (SHARED_TIERS == 0 and shared_step > hot_bytes)
    lp = _open_workspace(nvptx.bytes_of(job), hot, near if is_warm_near else own, own)
    if SHARED_TIERS > 0:  # its LPs are small
        _take_turns(lp, first + number, last)
        return
    if not lp.resume:
        for word in range(HAS_SAVED):
            fields.state_words(lp)[word] = 0
    elif lp.saved_state[HAS_SAVED]:
        _restore(lp, near, own, shared_step)
    else:
        return
    has_paused = not _take_turns(lp, first + number, last)
    if has_paused:
        _save(lp, near, own, shared_step)
    if team.is_leader():
        lp.saved_state[HAS_SAVED] = has_paused


def thread_kernel(words: Longs, first: int, last: int, step: int) -> None:
    """Run bunching or lockstep with one LP for each thread.

    A block is one warp, with `step` bytes of workspace. Its threads take neighbouring LPs.
    """
    lane, warp = nvptx.thread_index(), nvptx.block_index()
    lp = of_thread(words, warp * step + 8 * lane)
    for index in memory.walk(first + warp * WARP + lane, last, nvptx.block_count() * WARP):
        block_driver.settle(lp, index)


def _take_turns(lp: LP, index: int, last: int) -> bool:
    """Solve LP `index`, then take others from the shared counter. Return False on a pause.

    A launch that can pause has one LP for each team.
    """
    if not lp.resume:
        lp.loaded, lp.peers = 0, -1
    while _has_work(lp, index < last):
        fields.forget(lp)
        if not driver.solve(lp, index):
            return False
        ticket = team.increment(lp.control[NEXT_LP:]) if team.is_leader() else 0
        index = int(team.total_of_few(1.0 * ticket))
    return True


def _has_work(lp: LP, has_lp: bool) -> bool:
    """Return `has_lp`, and note in lp.peers which lanes of the warp have an LP.

    The tiles of a warp thus begin their LPs together, and share most instructions.
    """
    if LANES < WARP:
        lp.peers = nvptx.ballot(lp.peers, has_lp)
    return has_lp


def _save(lp: LP, near: Bytes, own: Bytes, size: int) -> None:
    """Save a paused team's shared memory and `State` to global memory.

    What is in global memory stays where it is, and the `State` points to nothing else.
    """
    team.sync()
    for word in team.each(0, size >> 3):
        nvptx.copy_word(own, near, word)
    if team.is_leader():
        team.increment(lp.control[IS_PAUSED:])
        for word in range(HAS_SAVED):
            lp.saved_state[word] = fields.state_words(lp)[word]


def _restore(lp: LP, near: Bytes, own: Bytes, size: int) -> None:
    for word in team.each(0, size >> 3):
        nvptx.copy_word(near, own, word)
    for word in range(HAS_SAVED):
        fields.state_words(lp)[word] = lp.saved_state[word]
    team.sync()
