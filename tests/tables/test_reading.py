import datetime

import pytest
import xlsxwriter

from dtopt.support.errors import InputError
from dtopt.tables import reading
from dtopt.tables.reading import NoHeaderError, read_table
from dtopt.tables.table import TableOptions

PLAIN = "asset,rate [/year],note\nPompe à eau glacée,1.5,\nB,2,worn\n"
ROWS = [("Pompe à eau glacée", "1.5", None), ("B", "2", "worn")]


def has_asset(cells):
    return "asset" in cells


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, has_asset, TableOptions.of(**options))

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(PLAIN.replace(",", other) for other in (";", "\t", "|", ", ")),
        *(
            PLAIN.replace("\n", other)
            for other in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n", "\n  \n")
        ),
        "sep=:\n" + PLAIN.replace(",", ":"),
        "Export; of, today\nasset,all\n\n" + PLAIN,
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("B,", "asset,rate [/year],note\nB,"),
        PLAIN.replace(" [/year],note", ",note\n,/year,"),
        PLAIN.replace("B,2", '"B" , "2"'),
    ],
)
def test_reads_the_same_table_however_it_was_saved(read, content):
    table = read(content)
    assert table.frame.columns == ["asset", "rate [/year]", "note"]
    assert table.frame.rows() == ROWS


def test_reads_a_cyrillic_code_page(read):
    text = "asset,note\nНасос первый,замена подшипника и масла\nНасос второй,проверка уплотнения\n"
    assert read(text.encode("cp1251")).frame["asset"][0] == "Насос первый"


def test_a_guessed_encoding_is_a_warning_and_a_stated_one_is_obeyed(read):
    text = "asset,note\nWózek ręczny,x\n"
    (warning,) = read(text.encode("cp1250")).warnings
    assert "Wózek r" in warning
    assert "--encoding" in warning
    for content in (text.encode("cp1250"), text.encode("utf-8-sig"), text.encode("utf-16")):
        table = read(content, encoding="Windows-1250")
        assert (table.frame["asset"][0], table.warnings) == ("Wózek ręczny", [])
    assert not read(text).warnings
    with pytest.raises(InputError, match="--encoding: the file is not utf-8 at byte 12"):
        read(text.encode("cp1250"), encoding="utf8")
    for name in ("polish", "hex", "\x00"):
        with pytest.raises(InputError, match="unknown encoding"):
            read(text, encoding=name)


def test_columns_may_share_a_header_until_it_is_used(read):
    table = read("note,asset,note,cost,cost\na,A,b,1,1\n")
    assert table.frame.columns == ["note", "asset", "note #2", "cost", "cost #2"]
    table.require_single("cost")
    with pytest.raises(InputError, match="columns 1 and 3 are both named"):
        table.require_single("note")


def test_lines_count_titles_blanks_and_line_breaks_in_cells(read):
    table = read('Title\n\nasset,note\nA,"two\nlines"\n\nB,x\n')
    assert table.lines.tolist() == [4, 7]
    assert str(table.place(1, "note")).endswith('table.csv: line 7, column "note"')


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        (r'"blown \"o\" ring"', 'blown "o" ring'),
        ('"a ""b"""', 'a "b"'),
        ('"C:\\"', "C:\\"),
        ('5" hose', '5" hose'),
    ],
)
def test_quotes(read, cell, meant):
    assert read(f'asset,note,cost\nA,{cell},1\nB,"x",2\n').frame.rows() == [
        ("A", meant, "1"),
        ("B", "x", "2"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("asset,rate\n", "no rows below the header"),
        ('asset,size\nA,"6 inch\nB,x\nC,x\nD,2"\n', "lines 2 to 5 are one quoted cell"),
        ('asset,rate\nA,"1\nB,2\n', "line 2 has a quote that is not closed"),
        (bytes(range(256)) * 8, "not a text file; export the table as CSV"),
        (b"PK\x03\x04 cut short", "not a workbook"),
    ],
)
def test_refuses_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"table\.csv: .*{message}"):
        read(content)


def test_short_rows_are_filled_and_long_ones_marked(read):
    table = read("asset,rate,cost\nA,1\nB,1,5,3\n")
    assert table.frame.row(0) == ("A", "1", None)
    assert (list(table.overlong), "4 cells" in table.overlong[1]) == ([1], True)


def test_a_short_cell_that_may_have_swallowed_a_row_gets_a_warning(read):
    assert "Lines 2 to 3" in read('asset,size\nA,"6 inch\nB,2"\n').warnings[0]
    assert not read('asset,note\nA,"worn, and\nloud, too"\n').warnings


def test_a_missing_header_shows_the_likeliest(read):
    with pytest.raises(NoHeaderError) as caught:
        read("Title\nUnit;Rate\nA;1\n")
    assert caught.value.likeliest == ["Unit", "Rate"]


def test_row_limit(read, monkeypatch):
    monkeypatch.setattr(reading, "MOST_ROWS", 1)
    with pytest.raises(InputError, match="over the limit"):
        read(PLAIN)


def test_workbook_keeps_digits_dates_and_row_numbers(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("Cover").write(0, 0, "Report")
        book.add_worksheet("Empty")
        sheet = book.add_worksheet("Data")
        sheet.write_row(2, 1, ["asset", "rate", "time"])
        sheet.write_row(4, 1, ["007", 1.23456789e-11])
        sheet.write_datetime(
            4, 3, datetime.datetime(2024, 2, 1, 6, 30), book.add_format({"num_format": "dd/mm/yy"})
        )
    table = read_table(tmp_path / "book.xlsx", has_asset)
    asset, rate, time = table.frame.row(0)
    assert (asset, float(rate), time[:16]) == ("007", 1.23456789e-11, "2024-02-01 06:30")
    assert str(table.place(0)).endswith('sheet "Data", row 5')


def test_workbook_errors_and_durations_read_as_a_csv_export_has_them(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("Cover").write(0, 0, "Report")
        sheet = book.add_worksheet("Data")
        sheet.write_row(1, 2, ["asset", "rate", "stop"])
        for row, (value, days) in enumerate(
            [("#N/A", 1.5 / 24), ("#DIV/0!", 26.5 / 24), (6, 0), ("", 1)], 2
        ):
            sheet.write_string(row, 2, "N/A")
            sheet.write_formula(row, 3, "=A1*2", None, value)
            sheet.write_number(
                row, 4, days, book.add_format({"num_format": "[h]:mm" if row % 2 else "h:mm"})
            )
    assert read_table(tmp_path / "book.xlsx", has_asset).frame.rows() == [
        ("N/A", "#N/A", "1:30:00"),
        ("N/A", "#DIV/0!", "26:30:00"),
        ("N/A", "6", "0:00:00"),
        ("N/A", "a formula with no saved value", "24:00:00"),
    ]


def test_hidden_sheets_are_skipped_and_several_that_fit_must_be_chosen(tmp_path):
    def write(*names):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
            for name in ("Old", *names):
                book.add_worksheet(name).write_column(0, 0, ["asset", f"pump {name}"])
            book.worksheets()[1].activate()
            book.worksheets()[0].hide()
        return tmp_path / "book.xlsx"

    assert read_table(write("North"), has_asset).frame.rows() == [("pump North",)]
    with pytest.raises(InputError, match=r'"North" and "South" each .* --sheet'):
        read_table(write("North", "South"), has_asset)
    table = read_table(tmp_path / "book.xlsx", has_asset, TableOptions(["South", "Old"]))
    assert (table.frame.rows(), table.line(1)) == (
        [("pump South",), ("pump Old",)],
        'sheet "Old", row 2',
    )
    with pytest.raises(InputError, match='Did you mean "South"'):
        read_table(tmp_path / "book.xlsx", has_asset, TableOptions(["Sout"]))
