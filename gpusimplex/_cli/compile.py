"""Compile kernels ahead of time, on all cores, so that no later solve has to wait."""

import argparse

from .._backends import ahead, cache
from .._backends.cuda import check_can_compile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "also for these GPUs, such as sm_80 or 8.9; none need be present"
    parser.add_argument("--gpu", nargs="+", type=_capability, default=[], metavar="ARCH", help=text)
    parser.add_argument("--defaults", action="store_true", help="only for the default methods")


def _capability(text: str) -> int:
    try:
        return ahead.capability_of(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def run(arguments: argparse.Namespace) -> int:
    for capability in arguments.gpu:
        check_can_compile(capability, f"sm_{capability}")
    try:
        cache.check_writable()
    except OSError as error:
        raise ValueError(
            f"the cache, {cache.directory()}, cannot be written ({error.strerror}): "
            "set GPUSIMPLEX_CACHE to another folder"
        ) from None
    jobs = ahead.jobs(not arguments.defaults, arguments.gpu)
    for done, name in enumerate(ahead.run(jobs), start=1):
        print(f"{done} of {len(jobs)}: {name} is ready", flush=True)
    print(f"The cache is {cache.directory()}")
    return 0
