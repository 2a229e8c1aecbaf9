"""Markdown for the measured parts of docs/."""

import platform
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from gpusimplex._backends.threads import available_cores

DOCS = Path(__file__).parents[1] / "docs"


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    found = (
        re.search(r"model name\s*: (.*)", info.read_text(encoding="utf-8"))
        if info.exists()
        else None
    )
    name = found[1] if found else platform.processor()
    return f"Measured on {name}, {available_cores()} cores, Python {platform.python_version()}."


def replace_section(page: Path, name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- /name -->, or append such a section."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    old = page.read_text(encoding="utf-8") if page.exists() else ""
    before, _, rest = old.partition(opening)
    after = rest.partition(closing)[2] or "\n"
    page.write_text(f"{before}{opening}\n{text}\n{closing}{after}", encoding="utf-8")


def publish(page: str, name: str, text: str) -> None:
    """Print the text, and with --docs make it that section of the manual's page."""
    print(text)
    if "--docs" in sys.argv:
        replace_section(DOCS / page, name, text)
