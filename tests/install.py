"""Install the packages of the extra `test-oracles` that have wheels for this Python and system."""

import subprocess
import sys
import tomllib
from pathlib import Path


def install(*requirements):
    command = [sys.executable, "-m", "pip", "install", "--only-binary", ":all:", *requirements]
    return subprocess.run(command, capture_output=True).returncode == 0


if __name__ == "__main__":
    project = tomllib.loads(
        (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    )
    wanted = project["project"]["optional-dependencies"]["test-oracles"]
    for requirement in () if install(*wanted) else wanted:
        if not install(requirement):
            print(f"No wheels were found for {requirement}, so its tests will be skipped.")
