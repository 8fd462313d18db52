import pytest

from dtopt.support.errors import InputError
from dtopt.tables.reading import read_table
from dtopt.tables.table import TableOptions

ORDERS = """asset;User Status;size [kW]
A;TECO CNF;1
B;teco;1.5
C;NOTECO;10
D;;1.0
E;REL,CNF;2.1
F;Not done;11
"""


@pytest.fixture
def read(tmp_path):
    def read(text=ORDERS, **options):
        (tmp_path / "orders.csv").write_text(text, encoding="utf-8")
        return read_table(
            tmp_path / "orders.csv", lambda cells: "asset" in cells, TableOptions.of(**options)
        )

    return read


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"where": "user status=Teco"}, "B"),
        ({"where": {"User Status": "teco*|rel*"}}, "ABE"),
        ({"where": {"user_status": ["teco cnf", "not done"]}}, "AF"),
        ({"where": ["User Status=teco*", "User Status=*cnf"]}, "A"),
        ({"where": "User Status=*cnf", "where_not": "asset=e"}, "A"),
        ({"where_not": "User Status=teco"}, "ACDEF"),
        ({"where": "User Status=*"}, "ABCEF"),
        ({"where_not": "User Status="}, "ABCEF"),
        ({"where": {"size": 1}}, "AD"),
        ({"where": "state=rel*", "columns": {"state": "User Status"}}, "E"),
    ],
)
def test_a_value_matches_a_whole_cell(read, options, kept):
    table = read(**options)
    assert ("".join(table.frame["asset"]), table.filtered, table.warnings) == (
        kept,
        6 - len(kept),
        [],
    )
    assert table.lines.tolist() == [2 + "ABCDEF".index(name) for name in kept]


def test_the_matched_cells_are_shown(read):
    assert read(ORDERS + "G;Done;1\n", where="User Status=done|teco*").notes == [
        '--where \'User Status=done|teco*\' keeps 3 rows: "Done" (1), "TECO CNF" (1) and "teco" (1).'
    ]


def test_a_cell_may_have_a_bar_or_a_star_of_its_own(read):
    text = ORDERS + "G;A|B;1\nH;teco*;1\nI;A;1\n"
    assert "".join(read(text, where="User Status=A|B|teco*").frame["asset"]) == "GH"


def test_a_value_that_is_only_a_word_asks(read):
    with pytest.raises(InputError) as caught:
        read(where="User Status=cnf")
    chosen = caught.value.questions[0].choices[0].options["where"]
    assert chosen == ["User Status=TECO CNF|REL,CNF"]
    for where in (chosen, ["User Status=cnf", *chosen]):
        assert "".join(read(where=where).frame["asset"]) == "AE"


def test_a_value_that_may_be_misspelt_is_a_warning(read):
    assert "matches no row" in read(where_not="User Status=cancelled").warnings[0]
    assert 'Did you mean "Not done"' in read(where_not="User Status=teco|not donne").warnings[0]


def test_a_row_whose_cells_have_shifted_is_not_filtered_away(read):
    table = read(ORDERS + "G;x;teco;3\n", where="User Status=teco")
    assert [table.line(row) for row in table.overlong] == ["line 8"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("User Statu=teco", 'Did you mean "User Status"'),
        ("User Status=closed", 'matches no row; the column holds .*"TECO CNF"'),
        (["asset=A", "asset=B"], r"no row passes every filter.*A\|B"),
        ("teco", "needs a column and its values"),
        ({"asset": []}, "is empty"),
    ],
)
def test_refusals(read, where, message):
    with pytest.raises(InputError, match=message):
        read(where=where)
