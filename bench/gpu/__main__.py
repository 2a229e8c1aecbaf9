"""Check and time the CUDA backend on this machine's GPU. It needs only SciPy and pytest besides.

    python -m bench.gpu STAGE --out FOLDER [--emulated] [--only PATTERN]

Stage 1 asks whether it works and how fast, stage 2 whether it is sound, and stage 3 what should be
tuned. Each writes stageN.jsonl as it goes, and stageN.md at the end.
"""

import argparse
import re
import sys
from pathlib import Path

from . import runner, soundness, speed, tuning, works

STAGES = {1: [*works.CHECKS, *speed.CHECKS], 2: soundness.CHECKS, 3: tuning.CHECKS}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("stage", type=int, choices=STAGES)
    parser.add_argument("--out", type=Path, default=Path("gpu-report"), metavar="FOLDER")
    parser.add_argument("--emulated", action="store_true", help="rehearse stage 1 with no GPU")
    parser.add_argument("--only", default="", metavar="PATTERN", help="the checks that match it")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    given = parser.parse_args()
    checks = STAGES[given.stage]
    if given.emulated and given.stage != 1:
        parser.error(f"stage {given.stage} needs a real GPU")
    if given.child:
        (check,) = (check for check in checks if check.name == given.child)
        runner.run_here(check, given.emulated)
        return 0
    if not (chosen := [check for check in checks if re.search(given.only, check.name)]):
        parser.error(f"no check matches {given.only!r}: {', '.join(c.name for c in checks)}")
    return runner.run_stage(given.stage, chosen, given.out, given.emulated)


if __name__ == "__main__":
    sys.exit(main())
