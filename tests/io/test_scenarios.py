import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpusimplex as gs

from .tables import read_table

INF = np.inf
MODEL = gs.Problem(
    [1, 2, 3],
    np.ones((4, 3)),
    [-INF, 1, 2, 0],
    [4, INF, 2, 9],
    row_names=["cap", "need", "t:1", "band"],
    column_names=["Blé", "y", "Y"],
)
PLAIN = "id,cost:Blé,rhs:cap\nlow,1.5,\nhigh,-2000.25,7\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", decimal=None):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "table.csv", MODEL, decimal)

    return read


def test_every_header(read):
    header = "cost:y,lower:Y,upper:y,rhs:cap,rhs:need,rhs:t:1,row_lower:band,row_upper:band,a:t:1:Y"
    table = read(f"{header}\n9,8,inf,6,5,4,3,2,0\n,,1\n")
    changed, kept = table.batch
    assert table.ids == ["1", "2"]
    assert_array_equal([changed.c, changed.lower, changed.A[2]], [[1, 9, 3], [0, 0, 8], [1, 1, 0]])
    assert_array_equal([changed.row_lower, changed.row_upper], [[-INF, 5, 4, 3], [6, INF, 4, 2]])
    assert_array_equal([kept.c, kept.upper], [MODEL.c, [INF, 1, INF]])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(PLAIN, encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")]
    + [
        (text, "utf-8")
        for text in (
            PLAIN.replace(",", ";").replace(".", ","),
            PLAIN.replace(",", "\t"),
            PLAIN.replace(",", "\t").replace(".", ","),
            PLAIN.replace("\n", ",,\r\n,,,,\r\n"),
            PLAIN.replace(",", " , ").replace("id", " ID").replace("cost:Blé", "Cost : BLÉ"),
            'Cost: a "what if" study, 2024\n\n' + PLAIN,
            "sep=;\n" + PLAIN.replace(",", ";"),
            PLAIN.replace("-2000.25", '"-2,000.25"'),
            PLAIN.replace("-2000.25", "\u22122\u00a0000.25"),
            "id;cost:Blé;rhs:cap\nlow;1,5\nhigh;-2.000,25;7",
            'id,cost:Blé,rhs:cap\n"low","1,5",""\n"high","-2000,25","7"',
        )
    ],
)
def test_tables_as_spreadsheets_save_them(read, text, encoding):
    table = read(text, encoding)
    batch = table.batch
    assert (table.ids, batch.c[:, 0].tolist(), batch.row_upper[:, 0].tolist()) == (
        ["low", "high"],
        [1.5, -2000.25],
        [4, 7],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "title\nid,cost:Ble\n1,2",
            "line 2: column 2: the model has no column 'Ble'; the nearest is 'Blé'",
        ),
        ("id,rhs:nead\n1,2", "no row 'nead'; the nearest is 'need'"),
        ("id,costs:y\n1,2", "unknown header 'costs:y'; the nearest is 'cost:y'"),
        ("id,cap\n1,2", "the nearest is 'rhs:cap'"),
        ("rhs:band\n1", "use row_lower:band or row_upper:band"),
        ("id;cost:y\na;2\nb;1.234", "line 3: cost:y: '1.234' is ambiguous"),
        ("id;cost:y\na;2,5\nb;1.234", "line 3: cost:y: '1.234' is ambiguous"),
        ('id,cost:y\na,"1,234"', "line 2: cost:y: '1,234' is ambiguous"),
        ("id;cost:y\na;2,5\nb;1.5", "line 3: cost:y: '1.5' has '.' for a decimal mark"),
        ("id,cost:y\n\na,1,5", "line 3: more cells than the header's 2"),
        ("id,cost:y\na,#N/A", "line 2: cost:y: expected a number, found '#N/A'"),
        ("id,cost:y\na,none", "expected a number"),
        ("id,cost:y\na,inf", "a coefficient must be finite"),
        (
            "rhs:cap,row_upper:cap\n1,\n1,2",
            "line 3: row_upper:cap: an earlier column sets this too",
        ),
        ("id,,cost:y\na,1,2", "column 2: it has cells but no header"),
        ('id,cost:y\n"a,1\nb,2\n', "line 2: a quotation mark is never closed"),
        ('id,cost:y\n"a,1\nb,2', "line 2: a quotation mark is never closed"),
        ("id,cost:y\n", "no rows below the header"),
        ("", "the table is empty"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(ValueError, match=r"table\.csv") as caught:
        read(text)
    assert message in str(caught.value)


@pytest.mark.parametrize(("decimal", "value"), [("point", 1.234), ("comma", 1234)])
def test_the_decimal_option_settles_it(read, decimal, value):
    assert read("id;cost:y\na;1.234", decimal=decimal).batch.c[0, 1] == value


@pytest.mark.parametrize("footer", ["Source: our own estimates", "Total,3,7"])
def test_a_footer_is_not_read_silently(read, footer):
    with pytest.warns(UserWarning, match="line 4: .* remove it"):
        assert len(read(PLAIN + footer).ids) == 3


@pytest.mark.parametrize("missing", ["NA", "NaN", "nan", "<NA>", '"NA"', "-nan"])
def test_missing_values_are_empty_cells(read, missing):
    for other in "7", '"7,000.0"':
        table = read(f"id,cost:y,rhs:cap\nNA,{missing},{other}\nb,5,{missing}\n")
        assert table.ids == ["NA", "b"]
        assert table.batch.c[:, 1].tolist() == [2, 5] and table.batch.row_upper[1, 0] == 4
