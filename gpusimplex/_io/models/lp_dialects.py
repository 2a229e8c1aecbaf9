"""Other solvers' additions to the LP format, which are taken out before a file is parsed.

Every line keeps its number.
"""

import re
from pathlib import Path
from typing import NamedTuple

from ..text import FileError

_ROWS = re.compile(r"(?im)(?:^|\s)(?:subject\s+to|such\s+that|st|s\.t\.?|st\.)(?:\s|:|$)")
_LP_SOLVE_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_SCENARIO = re.compile(
    r"""(?imx)^[ \t]*(scenario)(?:[ \t]+([^\n<>=]*?))?[ \t]*$
    (?=\s*(?:^[ \t]*(?:scenario\b|(?:m[a-z]+mi[sz]e|subject\ to|bounds|end)[ \t]*$)|\Z))"""
)
_SENSE = re.compile(r"(?i)\s*m[a-z]+mi[sz]e\b")
_NEW_COST = re.compile(r"(?m)^[ \t]*([^\s+-]\S*)[ \t]+([-+]?[0-9.][0-9.eE+-]*)[ \t]*$")
_SEVERAL = re.compile(r"(?i)\A(\s*[a-z]+)[ \t]+multi-objectives?[ \t]*$", re.MULTILINE)
_SETTING = re.compile(r"(?i)[ \t]*\b(priority|weight|abstol|reltol)[ \t]*=[ \t]*(\S+)")


class Scenario(NamedTuple):
    name: str
    line: int
    text: str  # its changes, as an LP file that starts on that line


def refuse_lp_solve(path: Path, text: str) -> None:
    """Raise an error if the text is in lp_solve's language.

    Its statements end in semicolons, and it has no Subject To.
    """
    if ";" not in text:
        return
    bare = _LP_SOLVE_COMMENT.sub(" ", text)
    if bare.rstrip().endswith(";") and not _ROWS.search(bare):
        raise FileError(
            path,
            None,
            "this is lp_solve's LP language, not CPLEX's. Convert it to MPS: "
            f"lp_solve -S1 {path.name} -wfmps model.mps",
        )


def split_scenarios(text: str) -> tuple[str, list[Scenario]]:
    """Split the text into the model and the Gurobi scenarios that follow it.

    A variable that is called Scenario does not start one.
    """
    heads = list(_SCENARIO.finditer(text)) if "scenario" in text.lower() else []
    if not heads or not _ROWS.search(model := text[: heads[0].start()]):
        return text, []
    if re.search(rf"(?<![^\s+*-]){heads[0][1]}(?![^\s<>=+-])", model):
        return text, []
    scenarios, line = list[Scenario](), model.count("\n") + 1
    for head, end in zip(heads, [*(h.start() for h in heads[1:]), len(text)], strict=True):
        body = text[head.end() : end]
        changes = _NEW_COST.sub(r"+ \2 \1", body) if _SENSE.match(body) else f"Minimize{body}"
        scenarios.append(Scenario(head[2] or str(len(scenarios)), line, changes))
        line += body.count("\n")
    has_end = re.search(r"(?i)\bend\Z", text)
    return model + "End" * bool(has_end), scenarios


def split_settings(text: str) -> tuple[str, dict[int, dict[str, str]] | None]:
    """Return the text without the settings of Gurobi's several objectives, and those by line.

    The settings are None unless the file declares several objectives.
    """
    if not _SEVERAL.match(text):
        return text, None
    lines, settings = _SEVERAL.sub(r"\1", text).split("\n"), {}
    for at, line in enumerate(lines):
        if _ROWS.match(line.strip()):
            break
        settings[at + 1] = {name.lower(): value for name, value in _SETTING.findall(line)}
        lines[at] = _SETTING.sub("", line)
    return "\n".join(lines), settings
