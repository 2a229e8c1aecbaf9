"""Check and time the CUDA backend on this machine's GPU. It needs SciPy and pytest too.

    python -m bench.gpu STAGE --out FOLDER [--emulated] [--only TEXT ...]

Stage 1 asks whether it works and how fast, stage 2 whether it is sound, and stage 3 what should be
tuned. Each writes stageN.jsonl as it goes, and stageN.md at the end.
"""

import argparse
import sys
from pathlib import Path

from gpusimplex._backends.cuda import CudaUnavailableError

from . import runner, soundness, speed, tuning, works

STAGES = {1: [*works.CHECKS, *speed.CHECKS], 2: soundness.CHECKS, 3: tuning.CHECKS}


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m bench.gpu",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("stage", type=int, choices=STAGES)
    parser.add_argument("--out", type=Path, default="gpu-report", help="by default %(default)s")
    parser.add_argument("--emulated", action="store_true", help="rehearse stage 1 with no GPU")
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="checks whose names hold one")
    parser.add_argument("--list", action="store_true", help="print the names of the checks")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    given = parser.parse_args()
    checks = STAGES[given.stage]
    if given.emulated and given.stage != 1:
        parser.error(f"stage {given.stage} needs a real GPU")
    if given.child:
        (check,) = (check for check in checks if check.name == given.child)
        runner.run_here(check, given.emulated)
        return 0
    chosen = [check for check in checks if any(text in check.name for text in given.only or [""])]
    if not chosen:
        parser.error(f"no check's name holds any of {given.only}; --list gives them")
    if given.list:
        print(*(check.name for check in chosen), sep="\n")
        return 0
    try:
        return runner.run_stage(given.stage, chosen, given.out, given.emulated)
    except (CudaUnavailableError, OSError) as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
