"""Stage 2: NVIDIA's sanitizer on every kernel, the test suite's GPU tests, and a local compile."""

import os
import re
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import pytest

from gpusimplex._backends import ahead, cache
from gpusimplex._backends.launch import TABLEAU
from gpusimplex_kernels.targets.cuda_teams import ONE_WARP

from . import ROOT
from .probes import name_of
from .runner import Check, Row, Skipped
from .works import one_kernel

_TOOLS = "racecheck", "memcheck", "synccheck"


def sanitized(*kernel: object) -> None:
    list(one_kernel(*kernel, is_small=True))


def compiled_here() -> None:
    """Hide what was shipped and cached, so that this machine's own tools build a kernel."""
    from gpusimplex._backends.cuda import gpu, import_cupy

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(cache, "SHIPPED", Path(folder, "shipped")),
        mock.patch.dict(os.environ, GPUSIMPLEX_CACHE=folder),
    ):
        gpu(import_cupy(), 0).kernel(TABLEAU, ONE_WARP)
    list(one_kernel(TABLEAU, ONE_WARP))


class _Tally:
    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        kinds = "passed", "skipped", "failed"
        self.counts = {kind: len(terminalreporter.stats.get(kind, ())) for kind in kinds}


def gpu_tests(path: Path) -> Iterator[Row]:
    options = "-q", "-m", "gpu", "--tb=short", "-p", "no:cacheprovider"
    code = pytest.main([str(path), *options], [tally := _Tally()])
    if code == pytest.ExitCode.NO_TESTS_COLLECTED:
        raise Skipped("it needs a package that is not installed")
    yield {"table": "Tests on the GPU", "file": path.stem} | tally.counts
    assert code == 0, f"{tally.counts['failed']} tests failed"


def _has_gpu_tests(path: Path) -> bool:
    text = path.read_text(encoding="utf-8")
    return bool(re.search(r"def test_\w+\(\s*backend\b", text))


def _sanitizer(tool: str) -> tuple[str, ...]:
    own = "--kernel-name", "kns=gpusimplex"
    return "compute-sanitizer", "--tool", tool, "--error-exitcode", "1", "--print-limit", "5", *own


CHECKS = [
    Check("compiled here", compiled_here, 200, may_compile=True),
    *(
        Check(path.stem, partial(gpu_tests, path), 300, may_compile=True)
        for path in filter(_has_gpu_tests, sorted(ROOT.glob("tests/**/test_*.py")))
    ),
    *(
        Check(f"{tool} {name_of(*k)}", partial(sanitized, *k), 200, under=_sanitizer(tool))
        for tool in _TOOLS
        for k in ahead.ON_GPU
    ),
]
