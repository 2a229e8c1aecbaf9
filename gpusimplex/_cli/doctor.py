"""Print versions and devices, and check and time each backend: a report for a bug."""

import argparse
import platform
from contextlib import suppress
from importlib.metadata import distributions
from time import perf_counter

import numpy as np

from gpusimplex_kernels.targets.cuda_teams import ONE_WARP

from .. import __version__
from .._backends import ahead, cache
from .._backends.cpu import code as cpu_code
from .._backends.cpu import link as cpu_link
from .._backends.cuda import CudaBackend, CudaUnavailableError, gpu, import_cupy, kernels
from .._backends.launch import AUXILIARY
from .._backends.threads import available_cores
from .._core.options import BackendName, parse
from .._core.problem import Problem
from .._core.result import Status
from .._engine import placement, selftest
from .._engine.solve import solve

_PACKAGES = ("numpy", "numba", "llvmlite", "cupy", "nvidia-nv", "nvidia-cuda")
_TIMED_LPS: dict[BackendName, int] = {"numpy": 10, "cpu": 10_000, "cuda": 10_000}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "check the default CUDA kernels; each compiles once"
    parser.add_argument("--all-teams", action="store_true", help=text)


def run(arguments: argparse.Namespace) -> int:
    print(f"gpusimplex {__version__}, Python {platform.python_version()}, {platform.platform()}")
    installed = {f"{package.name} {package.version}" for package in distributions()}
    print("packages:", ", ".join(sorted(p for p in installed if p.lower().startswith(_PACKAGES))))
    print(f"CPU: {platform.machine()}, {available_cores()} cores")
    print(f"kernel cache: {cache.directory()}")
    if failure := cpu_code.build_failure():
        print(f"note: {failure}")
    with suppress(ImportError):  # which the line on the cpu backend reports
        cpu_link.check_installed()
        print(f"CPU kernels, for {cpu_code.own_target().cpu}:")
        _list_origins({str(v): cpu_code.origin(v) for v in (*ahead.ON_CPU, *ahead.OTHER_METHODS)})
    for capability in kernels.shipped_capabilities():
        print(f"CUDA kernels, for sm_{capability}:")
        _list_gpu_origins(capability)
    failures = sum(not _examine(name, None) for name in ("numpy", "cpu"))
    try:
        cupy = import_cupy()
    except CudaUnavailableError as error:
        print(f"cuda: not available. {error}")
        return int(failures > 0)
    print(f"CUDA driver: {cupy.cuda.runtime.driverGetVersion()}")
    for number in range(cupy.cuda.runtime.getDeviceCount()):
        device = cupy.cuda.Device(number)
        name = cupy.cuda.runtime.getDeviceProperties(number)["name"]
        limits = device.attributes
        print(
            f"GPU {number}: {name.decode()}, sm_{device.compute_capability}, "
            f"{limits['MultiProcessorCount']} SMs, "
            f"{limits['MaxSharedMemoryPerBlockOptin'] // 1024} KB of shared memory per block"
        )
        _list_gpu_origins(int(device.compute_capability))
        failures += not _examine("cuda", [number])
        if arguments.all_teams:
            failures += _examine_each_kernel(number)
    return int(failures > 0)


def _list_origins(origins: dict[str, str]) -> None:
    for origin in dict.fromkeys(origins.values()):
        print(f"  {origin}: {', '.join(name for name in origins if origins[name] == origin)}")


def _list_gpu_origins(capability: int) -> None:
    _list_origins({f"{v}-{t.name}": kernels.origin(v, t, capability) for v, t in ahead.ON_GPU})


def _examine(name: BackendName, devices: list[int] | None) -> bool:
    label = f"{name}:{devices[0]}" if devices else name
    try:
        backend, _ = placement.choose(parse(backend=name, devices=devices), [])
        if isinstance(backend, CudaBackend):
            selftest.check_apart(backend.gpus[0], AUXILIARY, ONE_WARP)
        else:
            selftest.check(backend, AUXILIARY)
        rate = _lps_per_second(name, devices)
    except ImportError as error:
        print(f"{label}: not available. {error}")
        return True
    except Exception as error:  # the report is for whatever goes wrong
        print(f"{label}: FAILED. {type(error).__name__}: {error}")
        return False
    print(f"{label}: known LPs ok; {rate:,.0f} LPs per second (20 × 20, from host memory)")
    return True


def _examine_each_kernel(number: int) -> int:
    """Run the self-test of each default kernel on that GPU, and return how many fail."""
    failures = 0
    for variant, team in ahead.ON_GPU:
        try:
            selftest.check_apart(gpu(import_cupy(), number), variant, team)
        except Exception as error:  # the report is for whatever goes wrong
            print(f"cuda:{number}: {variant}-{team.name} FAILED. {error}")
            failures += 1
    print(f"cuda:{number}: {len(ahead.ON_GPU) - failures} of {len(ahead.ON_GPU)} kernels ok")
    return failures


def _lps_per_second(name: BackendName, devices: list[int] | None) -> float:
    rng, count = np.random.default_rng(0), _TIMED_LPS[name]
    A = rng.standard_normal((count, 20, 20))
    problem = Problem(rng.standard_normal((count, 20)), A, row_upper=A.sum(axis=2) + 1, upper=10)
    solve(problem[:2], name, devices=devices, inverse="auxiliary")
    began = perf_counter()
    result = solve(problem, name, devices=devices, inverse="auxiliary")
    seconds = perf_counter() - began
    if (result.status != Status.OPTIMAL).any():
        raise RuntimeError(f"feasible, bounded LPs came out as {result!r}")
    return count / seconds
