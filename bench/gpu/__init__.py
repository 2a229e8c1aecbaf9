"""The acceptance run on a GPU: does it work, is it sound, and what should be tuned?"""

import sys
from pathlib import Path

import tests  # noqa: F401  (before any installed package of that name can hide it)

ROOT = Path(__file__).resolve().parents[2]

# An installed gpusimplex may have kernels shipped, so the checkout's source must not hide it.
sys.path.sort(key=lambda entry: Path(entry).resolve() == ROOT)
