"""Small files of this project's own, one for each fault that readers are known to have."""

import gzip
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpusimplex as gs

from ..cases import index

INF = np.inf
MPS = """NAME
{sense}ROWS
 N  cost
 {kinds[0]}  a
 {kinds[1]}  b
{rows}COLUMNS
    x         cost      1              a         1
    y         cost      2              b         1
{columns}RHS
{rhs}{more}ENDATA
"""
LP = """Maximize
 profit: 3 x + 2 café
Subject To
 c1: x + café <= 4
 c2: x + 3 café <= 6
Bounds
 x <= 3
End
"""


def mps(sense="", kinds="LG", rows="", columns="", rhs="    RHS  a  4  b  1\n", more=""):
    return MPS.format(**locals())


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=None):
        suffix = suffix or (".mps" if isinstance(text, str) and "ROWS" in text else ".lp")
        path = tmp_path / f"model{suffix}"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return gs.read(path)

    return read


FIXED = """NAME
ROWS
 N  cost
 L  my row
COLUMNS
    my col    cost               1.5
              my row             2.0
RHS
              my row             3.0
BOUNDS
 UP           my col             4.0
ENDATA
"""
CASES = {
    "second pair": (mps(), dict(row_lower=[-INF, 1], row_upper=[4, INF])),
    "no set names": (
        mps(rhs=" a 4 b 1\n", more="RANGES\n a 1\nBOUNDS\n UP x 7\n MI y\n"),
        dict(row_lower=[3, 1], upper=[7, INF], lower=[0, -INF]),
    ),
    "sense on one line": (mps(sense="OBJSENSE MAX\n"), dict(maximize=True)),
    "sense on two lines": (mps(sense="OBJSENSE\n    MAXIMIZE\n"), dict(maximize=True)),
    "objective constant": (mps(rhs="    RHS  cost  2.5\n"), dict(offset=-2.5)),
    "extra N row": (
        mps(rows=" N  other\n", columns="    x  other  9\n", rhs=" RHS other 1\n"),
        dict(c=[1, 2], offset=0, row_names=["a", "b"]),
    ),
    "ranges on E rows": (
        mps(kinds="EE", more="RANGES\n R a 2 b -2\n"),
        dict(row_lower=[4, -1], row_upper=[6, 1]),
    ),
    "negative ranges": (
        mps(more="RANGES\n R a -2 b -2\n"),
        dict(row_lower=[2, 1], row_upper=[4, 3]),
    ),
    "PL and MI": (
        mps(more="BOUNDS\n UP B x 1\n PL B x\n UP B y 5\n MI B y\n"),
        dict(lower=[0, -INF], upper=[INF, 5]),
    ),
    "keywords as names": (
        mps(columns="    RHS  a  1\n    ENDATA  b  1\nBOUNDS  a  1\n"),
        dict(column_names=["x", "y", "RHS", "ENDATA", "BOUNDS"]),
    ),
    "spaces in names": (
        FIXED,
        dict(A=[[2]], row_upper=[3], upper=[4], row_names=["my row"], column_names=["my col"]),
    ),
    "repeated entries": (mps(columns="    x  a  2  cost  3\n"), dict(A=[[3, 0], [0, 1]], c=[4, 2])),
    "infinities": (
        mps(more="BOUNDS\n LO B x -Infinity\n UP B x 1e30\n LO B y -1D20\n UP B y +INF\n"),
        dict(lower=[-INF] * 2, upper=[INF] * 2),
    ),
    "crossed bounds": (
        mps(more="BOUNDS\n LO B x 2\n UP B x 1\n"),
        dict(lower=[2, 0], upper=[1, INF]),
    ),
    "lower case and tabs": (
        mps().replace("  ", "\t").lower().replace("rows", "ROWS"),
        dict(row_upper=[4, INF]),
    ),
    "lp constants": (
        "min 2 + x - 0.5\nst\n x - 1 + 3 y >= 2\nend",
        dict(offset=1.5, row_lower=[3], A=[[1, 3]]),
    ),
    "lp repeated": (
        "min x + 2x\nst\n x + y - 3 x = 1\nend",
        dict(c=[3, 0], A=[[-2, 1]], row_upper=[1]),
    ),
    "lp ranges": (
        "min x\nst\n a: -1 <= x + 1 <= 2\n b: 3 >= x\n c: x =< 1\nend",
        dict(row_lower=[-2, -INF, -INF], row_upper=[1, 3, 1]),
    ),
    "lp bounds": (
        "min a+b+c+d\nbounds\n a FREE\n -inf <= b <= 1e30\n c = 2\n -Infinity <= d\n d <= -1\nend",
        dict(lower=[-INF, -INF, 2, -INF], upper=[INF, INF, 2, -1]),
    ),
    "lp keywords as names": (
        "max bounds + st\nsubject to\n end: bounds + max <= 1\n end + st <= 2\n"
        " my row: x[1,2] >= 0\nbounds\n end <= 3\nend",
        dict(
            row_names=["end", "r1", "my row"], column_names=["bounds", "st", "max", "end", "x[1,2]"]
        ),
    ),
    "lp terms over lines": (
        "min\n 2\n x \\ note\n + 1e1y\nst c:\n x\n >=\n - 1\nend",
        dict(c=[2, 10], row_lower=[-1]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_known_faults(read, name):
    text, expected = CASES[name]
    problem = read(text)
    for field, value in expected.items():
        np.testing.assert_array_equal(getattr(problem, field), value, field)


@pytest.mark.parametrize(
    ("text", "warning", "field", "value"),
    [
        (mps(more="BOUNDS\n UP B x -1\n"), "negative upper bound", "lower", [0, 0]),
        ("*SENSE:Maximize\n" + mps(), "SENSE:Maximize", "maximize", True),
        (
            mps(columns=" M 'MARKER' 'INTORG'\n z a 1\n M 'MARKER' 'INTEND'\n"),
            "relaxation",
            "upper",
            [INF, INF, 1],
        ),
        (mps(rhs=" one a 4\n two a 5\n"), "only the first, 'one'", "row_upper", [4, INF]),
        (mps().removesuffix("\nENDATA\n"), "no ENDATA", "row_lower", [-INF, 1]),
        ("min x + y\nbinary\n x\ngeneral\n y\nend", "relaxation", "upper", [1, INF]),
        ("min x\nst\n x >= 1", "no End", "row_lower", [1]),
    ],
)
def test_choices_come_with_a_warning(read, text, warning, field, value):
    with pytest.warns(UserWarning, match=warning):
        np.testing.assert_array_equal(getattr(read(text), field), value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (mps(columns="    x  nope  1\n"), "line 9: unknown row 'nope'"),
        (
            mps(columns="    x  a  1,5\n"),
            "line 9: expected a number, found '1,5'; write decimals with a point",
        ),
        (mps(columns="    x  a  nan\n"), "line 9: expected a number"),
        (mps(columns="    x  a  inf\n"), "line 9: a coefficient must be finite"),
        (mps(rows=" L  a\n"), "line 6: row 'a' is defined twice"),
        (mps(more="BOUNDS\n FR B z y\n"), "line 12: unknown column 'z'"),
        (mps(more="BOUNDS\n UP B x\n"), "line 12: the bound on 'x' has no number"),
        (mps(more="BOUNDS\n SC B x 1\n"), "line 12: a semi-continuous variable"),
        (mps(more="QUADOBJ\n x x 1\n"), "line 11: a quadratic objective"),
        (mps() + "NAME\nQMATRIX\n x x 1\n", "line 13: a quadratic objective"),
        (mps(more="BONDS\n"), "line 11: unknown section 'BONDS'"),
        ("min x + [ x^2 ]/2\nend", "line 1: a quadratic term"),
        ("min x\nst\n x * y >= 1\nend", "line 3: a quadratic term"),
        ("min x\nsemi-continuous\n x\nend", "line 2: a semi-continuous variable"),
        ("min x\nst\n x >= 2 y\nend", "line 3: expected the end of the line"),
        ("min x\nst\n x >= 1,5\nend", "line 3: expected a number, found '1,5'"),
        ("min x\nst\n x y >= 1\nend", "line 3: expected <=, >= or =, found 'y'"),
        ("x >= 1", "line 1: expected Minimize or Maximize"),
        ("", "the file is empty"),
        (gzip.compress(LP.encode(), mtime=0)[:-9], "gzip data are damaged"),
        (b"PK\3\4\0\0" + bytes(range(1, 99)), "zip data are damaged"),
        (b"min x\nst\n limit: x >= 1 \\ stray \0\nend\n", "not a text file"),
        (b"7z\3\4\0\0" + bytes(range(1, 99)), "not a text file"),
    ],
)
def test_errors_name_the_file_line_and_cause(read, text, message):
    with pytest.raises(ValueError, match=r"model\.(mps|lp)") as caught:
        read(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(read, encoding, newline):
    data = LP.rstrip().replace("\n", newline).encode(encoding)
    for problem in read(data), read(gzip.compress(data), ".LP.gz"), read(data, ".txt"):
        assert (problem.column_names, gs.solve(problem).objective) == (("x", "café"), 11)


def test_a_file_too_large_to_hold_densely_is_solved_as_it_is(read):
    rows = "".join(f" x{i} >= 1\n" for i in range(20_000))
    problem = read(f"min x0\nst\n{rows}end")
    assert gs.solve(problem).objective == 1
    with pytest.raises(MemoryError, match="too large to be dense.*3.2 GB"):
        _ = problem.A


def test_sample_files(data):
    for entry in index(data / "formats"):
        path, prefix = data / "formats" / entry["file"], "glpk_" * (entry["use"] == "glpk_only")
        if entry["use"] == "not_lp":
            with pytest.raises(ValueError, match="quadratic|semi-continuous"):
                gs.read(path)
        elif entry["use"] in ("ok", "glpk_only"):
            with warnings.catch_warnings(action="ignore"):
                problem = gs.read(path)
            result = gs.solve(problem.replace(maximize=entry["sense"] == "max"))
            assert problem.maximize == (
                entry["sense"] == "max" or "*SENSE:Max" in entry["features"]
            )
            assert result.status.name == entry[prefix + "status"].upper(), path
            assert result.objective == pytest.approx(
                float(entry[prefix + "objective"] or "nan"), rel=1e-7, nan_ok=True
            )


PIECES = [
    *" \n\t*$:+-<=[.,e019x\0é",
    "1e999",
    "RHS",
    "BOUNDS",
    "ROWS",
    "end",
    "st",
    "free",
    "inf",
    "'MARKER'",
    "\\*",
]


@settings(
    derandomize=True,
    deadline=None,
    max_examples=1500,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    st.sampled_from([text for text, _ in CASES.values()]),
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 9), st.sampled_from(["", *PIECES])),
        min_size=1,
        max_size=4,
    ),
)
def test_a_mutated_file_gives_a_problem_or_a_clear_error(read, text, edits):
    suffix = ".mps" if "ROWS" in text else ".lp"
    for at, length, piece in edits:
        at %= len(text) + 1
        text = text[:at] + piece + text[at + length :]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            problem = read(text, suffix)
    except ValueError as error:
        assert f"model{suffix}" in str(error)
    else:
        assert gs.solve(problem).status != gs.Status.INVALID
