"""Compiles the kernels into the package. All else about it is in pyproject.toml.

Those for the CPU always are, and those for the GPUs that GPUSIMPLEX_GPUS names, such as "80 90".
"""

import os
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

GPUS = os.environ.get("GPUSIMPLEX_GPUS", "").replace(",", " ").split()
# CUDA 12's cubins load on the drivers of CUDA 13 too, so one wheel serves both extras.
LINKER = ["nvidia-nvjitlink-cu12>=12.8", "nvidia-cuda-runtime-cu12>=12.8"]


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:  # its source may change, and it should install at once
            return
        # In the built package, whose source the kernels are named for.
        command = [sys.executable, "-B", "-m", "gpusimplex._backends.ahead", *GPUS]
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONSAFEPATH"}
        done = subprocess.run(command, cwd=self.build_lib, env=environment, capture_output=True)
        sys.stderr.write((done.stdout + done.stderr).decode(errors="replace"))
        if done.returncode != 0 and GPUS:
            raise SystemExit(f"The kernels for GPUSIMPLEX_GPUS={' '.join(GPUS)} did not compile.")
        if done.returncode != 0:  # pip shows no warning, so the package itself will tell
            log = Path(self.build_lib, "gpusimplex", "_backends", "shipped", "failed.log")
            log.parent.mkdir(exist_ok=True)
            log.write_bytes(done.stderr)


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class WheelForAnyPython(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        """The kernels are machine code that calls nothing."""
        return "py3", "none", super().get_tag()[2]


setup(
    setup_requires=LINKER if GPUS else [],
    distclass=PlatformDistribution,
    cmdclass={"build_py": BuildWithKernels, "bdist_wheel": WheelForAnyPython},
)
