"""The emulator catches what it claims to, and offers nothing that CuPy does not."""

import inspect
import re
import subprocess
import sys
from collections.abc import Mapping
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest

import gpusimplex as gs

from ...cases import on_team
from ...emulator import SMALL, EmulationError, arithmetic, emulated_cuda
from ...emulator import cupy as stand_in
from ...emulator.instructions import UnknownInstruction
from ...emulator.program import POISON, Counts, Program
from ...emulator.translate import translate
from ...generators import dense

# Each lane puts its number in shared memory, and then writes out its neighbour's.
EXCHANGE = """
.extern .shared .align 16 .b8 shared[];
.visible .entry k(.param .u64 out) .maxntid 64, 1, 1
{
    mov.u32 %r1, %tid.x;
    mov.u32 %r2, shared;
    mad.lo.s32 %r3, %r1, 4, %r2;
    st.shared.u32 [%r3], %r1;
    bar.sync 0;
    xor.b32 %r4, %r1, 33;
    mad.lo.s32 %r3, %r4, 4, %r2;
    ld.shared.u32 %r5, [%r3];
    ld.param.u64 %rd1, [out];
    mad.wide.u32 %rd2, %r1, 4, %rd1;
    st.global.u32 [%rd2], %r5;
    ret;
}
"""


def run(ptx, blocks=1, threads=64, shared_bytes=256):
    out, counts = np.full(64, POISON, np.uint32), Counts()
    Program(ptx).launch(
        blocks, threads, shared_bytes, [np.uint64(out.ctypes.data)], [out], counts, True
    )
    return out, counts


def test_a_sound_kernel_runs_and_is_counted():
    out, counts = run(EXCHANGE)
    assert out.tolist() == [lane ^ 33 for lane in range(64)]
    assert (counts.instructions, counts.barriers, counts.bank_conflicts) == (64 * 12, 1, 0)
    strided = run(EXCHANGE.replace(", 4, %r2", ", 8, %r2"), shared_bytes=512)[1]
    assert strided.bank_conflicts == 4
    assert counts.transactions in (8, 10)  # 256 bytes, which NumPy may not have aligned


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ld.shared.u32 %r5, [%r3]", "st.shared.u32 [%r2], %r1", "race in shared memory"),
        ("bar.sync 0;", "bar.warp.sync -1;", "race in shared memory"),
        ("%rd2, %r1, 4", "%rd2, 0, 4", "race in global memory"),
        ("%r1, 33", "%r1, 64", "out of bounds"),
        ("st.global.u32 [%rd2]", "st.global.u32 [%rd2+4]", "out of bounds"),
        ("st.global.u32 [%rd2]", "st.global.u32 [%rd2+1]", "misaligned"),
        ("st.shared.u32 [%r3], %r1;", "", "uninitialised shared memory"),
        ("st.global.u32 [%rd2], %r5", "ld.global.u32 %r5, [%rd2]", "uninitialised global memory"),
        (
            "bar.sync 0;",
            "setp.eq.u32 %p, %r1, 5;\n@%p bar.sync 0;\n@!%p bar.sync 0;",
            "different barriers",
        ),
        ("bar.sync 0;", "setp.eq.u32 %p, %r1, 5;\n@%p ret;\nbar.sync 0;", "different barriers"),
    ],
)
def test_faults_are_caught(old, new, message):
    with pytest.raises(EmulationError, match=message):
        run(EXCHANGE.replace(old, new))


def result_of(steps):
    """What lane 0 has in %r5 after those instructions."""
    return int(run(EXCHANGE.replace("ld.param", f"{steps}\nld.param"))[0][0])


def test_registers_and_stacks_start_with_garbage():
    assert result_of("mov.u32 %r5, %r9;") == 0xA5A5A5FF
    stack = ".local .align 8 .b8 __local_depot0[8];\nld.local.u32 %r5, [__local_depot0];"
    assert result_of(stack) == 0xFFFFFFFF


@pytest.mark.parametrize(
    ("number", "kind", "expected"),
    [(1e30, "s32", 2**31 - 1), (-1e30, "s32", 2**31), (np.nan, "s32", 2**31), (-2.5, "u32", 0)],
)
def test_casts_saturate(number, kind, expected):
    bits = np.float64(number).view(np.uint64)
    assert result_of(f"cvt.rzi.{kind}.f64 %r5, 0d{bits:016X};") == expected


def test_a_barrier_of_part_of_a_warp_counts_as_five_instructions():
    def issues(mask, first_lane):
        steps = f"and.b32 %r6, %r1, {first_lane};\nshl.b32 %r6, {mask}, %r6;\n"
        return run(EXCHANGE.replace("ret;", f"{steps}bar.warp.sync %r6;\nret;"))[1].issues

    assert issues(15, 28) - issues(-1, 0) == 2 * 4  # warps, further instructions


def test_blocks_race_with_each_other_and_launches_have_limits():
    with pytest.raises(EmulationError, match="race in global memory"):
        run(EXCHANGE, blocks=2)
    with pytest.raises(EmulationError, match="beyond the limits"):
        run(EXCHANGE, threads=128)
    with pytest.raises(UnknownInstruction, match="brev"):
        translate(EXCHANGE.replace("xor.b32", "brev.b32"))


def test_a_barrier_removed_from_the_real_kernel_is_caught():
    def without_a_barrier(ptx):
        keeps = cycle([False] + [True] * 3)  # many are in code that one LP never reaches
        return re.sub(r"bar\.warp\.sync[^;]*;", lambda found: found[0] * next(keeps), ptx)

    with (
        emulated_cuda(edit_ptx=without_a_barrier),
        on_team("warp"),
        # It depends on the lanes' order whether the write comes too late or the read too early.
        pytest.raises(EmulationError, match="race|read of uninitialised shared"),
    ):
        gs.solve(dense(np.random.default_rng(0), 9, 9), "cuda")


def test_too_much_shared_memory_is_refused():
    with (
        emulated_cuda(SMALL),
        on_team("warp"),
        pytest.raises(EmulationError, match="beyond the limits"),
    ):
        gs.solve(dense(np.random.default_rng(0), 70, 70), "cuda")


def test_work_waits_for_its_own_stream():
    with emulated_cuda():
        import cupy

        with cupy.cuda.Stream(non_blocking=True) as other:
            array = cupy.zeros(2)
        assert np.isnan(array.get()).all()
        other.synchronize()
        assert array.get().tolist() == [0, 0]


def offered(path, value):
    """Every public name, with the parameters of what can be called."""
    parameters = inspect.signature(value).parameters.values() if inspect.isfunction(value) else []
    named = [
        own.name for own in parameters if own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)
    ]
    yield path, [name for name in named if name not in ("self", "shape")]
    members = vars(value) if isinstance(value, SimpleNamespace | type) else value
    for name, member in members.items() if isinstance(members, Mapping) else ():
        if not name.startswith("_"):
            yield from offered(f"{path}.{name}", member)


def test_all_that_the_stand_in_offers_is_in_real_cupy():
    parts = stand_in.modules() | {"cupy.RawKernel": stand_in.RawKernel}
    parts["cupy"] |= arithmetic.FUNCTIONS
    names = [entry for path, value in parts.items() for entry in offered(path, value)]
    check = f"""
import cupy, cupyx, inspect
for path, parameters in {names}:
    real = eval(path)
    code = getattr(real, "__code__", None)
    text = (real.__doc__ or "") + (str(inspect.signature(real)) if code else "")
    assert all(name in text for name in parameters), (path, parameters)
"""
    assert len(names) > 40
    subprocess.run([sys.executable, "-c", check], check=True)


def test_a_redux_is_issued_once_for_each_team_of_a_warp():
    def issues(mask, first_lane):
        steps = f"and.b32 %r6, %r1, {first_lane};\nshl.b32 %r6, {mask}, %r6;\n"
        ptx = EXCHANGE.replace("ret;", f"{steps}redux.sync.max.u32 %r5, %r5, %r6;\nret;")
        return run(ptx)[1].issues

    assert issues(15, 28) - issues(-1, 0) == 2 * 7 * 3  # warps, further quads, instructions
