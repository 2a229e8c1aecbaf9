"""The command line."""

import os
import sys
import warnings
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Sequence
from typing import Any

from .. import __version__
from . import compile, demo, doctor, solve

USER_ERROR, INTERRUPTED, BROKEN_PIPE = 2, 130, 141

_EXIT_CODES = """exit codes:
  0    every LP is proven optimal, infeasible or unbounded
  1    some LP ended as LIMIT, NUMERICAL or INVALID, or a check failed
  2    a mistake in the command or in a file; nothing is written
  130  interrupted; nothing is written"""


def main(argv: Sequence[str] | None = None) -> int:
    style: dict[str, Any] = dict(epilog=_EXIT_CODES, formatter_class=RawDescriptionHelpFormatter)
    parser = ArgumentParser("gpusimplex", description="Solve many small LPs at once.", **style)
    parser.add_argument("--version", action="version", version=f"gpusimplex {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in dict(solve=solve, demo=demo, doctor=doctor, compile=compile).items():
        text = module.__doc__
        command = commands.add_parser(name, help=text, description=text, **style)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # a name need not be in the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
        try:
            code = int(arguments.run(arguments))
            sys.stdout.flush()
            return code
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return BROKEN_PIPE
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        except (ValueError, MemoryError, ImportError, RuntimeError) as error:
            cause = str(error) or type(error).__name__
    print(f"error: {cause}", file=sys.stderr)
    return USER_ERROR
