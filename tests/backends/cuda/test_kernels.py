"""Where a CUDA kernel comes from: the package, the cache, or compilers that run side by side."""

import threading

import pytest

import gpusimplex as gs
from bench import workloads
from gpusimplex._backends import cache
from gpusimplex._backends.cuda import kernels, linker
from gpusimplex._backends.cuda.device import Gpu
from gpusimplex._backends.launch import CONDENSED, TABLEAU
from gpusimplex_kernels.targets.cuda_teams import ONE_WARP

from ...emulator import emulated_cuda
from .arrays import on_device

KERNEL = TABLEAU, ONE_WARP


@pytest.fixture
def compilers(monkeypatch, tmp_path):
    """They are stubs, and the package and the cache are empty. Gives a list of what they built."""
    built = []

    def compile(module, function, *arguments, seconds):
        built.append(function)
        return "ptx" if function == "compile_ptx" else f"report\0sm_{arguments[1]}".encode()

    (tmp_path / "shipped").mkdir()
    monkeypatch.setattr(cache, "SHIPPED", tmp_path / "shipped")
    monkeypatch.setenv("GPUSIMPLEX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(kernels, "_compile", compile)
    monkeypatch.setattr(linker, "version", lambda: (12, 9))
    return built


def install(monkeypatch, tmp_path, capabilities, cuda):
    """Ship those, and move to another machine, whose compilers are of other versions."""
    kernels.ship(*KERNEL, capabilities)
    monkeypatch.setenv("GPUSIMPLEX_CACHE", str(tmp_path / "other"))
    monkeypatch.setattr(cache, "compiler_versions", lambda: "others")
    monkeypatch.setattr(linker, "version", lambda: (cuda, 0))


@pytest.mark.parametrize(
    ("card", "taken"), [(80, 80), (86, 86), (89, 86), (90, 90), (75, None), (100, None)]
)
def test_a_card_takes_any_cubin_that_it_can_run(compilers, monkeypatch, tmp_path, card, taken):
    install(monkeypatch, tmp_path, [80, 86, 90], cuda=13)
    compilers.clear()
    assert kernels.origin(*KERNEL, card) == ("shipped" if taken else cache.MISSING)
    assert kernels.cubin(*KERNEL, card).image == f"sm_{taken or card}".encode()
    assert compilers == ([] if taken else ["link"])


def test_a_cubin_of_a_later_cuda_is_not_taken(compilers, monkeypatch, tmp_path):
    monkeypatch.setattr(linker, "version", lambda: (13, 0))
    install(monkeypatch, tmp_path, [90], cuda=12)
    assert kernels.origin(*KERNEL, 90) == cache.MISSING


def test_a_change_to_the_linker_links_again(compilers, monkeypatch, tmp_path):
    kernels.ship(*KERNEL, [90])
    (changed := tmp_path / "linker.py").write_text("# other flags", encoding="utf-8")
    monkeypatch.setattr(linker, "__file__", str(changed))
    kernels.cubin(*KERNEL, 90)
    assert compilers == ["compile_ptx", "link", "link"]


def test_a_compiler_that_fails_says_why():
    ptx = ".version 7.0\n.target sm_80\nnonsense"
    with pytest.raises(kernels.CompileError, match="(?s)nvJitLink.* gave error.*nonsense"):
        kernels._compile(linker.__name__, "link", ptx, 80, seconds=99)


@pytest.mark.parametrize(
    ("name", "count"), [("power-118", 300), ("dense-3x2", 5000), ("lands", 900)]
)
def test_the_kernels_of_a_call_compile_side_by_side(force, monkeypatch, name, count):
    """Each compile waits until another has begun."""
    monkeypatch.setattr(kernels, "available_cores", lambda: 2)
    force(condensing=name == "power-118", bunching=name == "lands")
    both, compiled = threading.Barrier(2, timeout=60), []

    def cubin(variant, team, capability, seconds):
        both.wait()
        compiled.append(variant)
        raise kernels.CompileError("enough")

    monkeypatch.setattr(Gpu, "lacks", lambda *_: True)
    with emulated_cuda(), monkeypatch.context() as patch:
        patch.setattr(kernels, "cubin", cubin)
        with pytest.raises(kernels.CompileError, match="enough"):
            gs.solve(on_device(gs.Problem(**workloads.make(name))[:count]), "cuda")
    assert len(set(compiled)) == 2 and (CONDENSED in compiled) == (name == "power-118")
