"""A table gives the same numbers however it was saved, or says why it cannot."""

import zipfile
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simrisk.data.files import read_table
from simrisk.data.values import read_values
from simrisk.errors import InputError


def read(folder, content, column="x", *, decimal=None, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(path, [column], only=True, **options)
    table.decimal = decimal
    return read_values(table, column)[0].tolist(), table


def workbook(path, **sheets):
    """Write a minimal xlsx file."""
    space = "http://schemas.openxmlformats.org"
    relation = f"{space}/officeDocument/2006/relationships"

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    def relationships(*targets):
        items = "".join(
            f'<Relationship Id="{name}" Type="{relation}/{kind}" Target="{target}"/>'
            for name, kind, target in targets
        )
        return f'<Relationships xmlns="{space}/package/2006/relationships">{items}</Relationships>'

    with zipfile.ZipFile(path, "w") as book:
        listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        book.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns:r="{relation}"><sheets>{listed}</sheets></workbook>',
        )
        book.writestr("_rels/.rels", relationships(("book", "officeDocument", "xl/workbook.xml")))
        book.writestr(
            "xl/_rels/workbook.xml.rels",
            relationships(*((name, "worksheet", f"worksheets/{name}.xml") for name in sheets)),
        )
        for name, rows in sheets.items():
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            book.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>"
            )
    return path


@pytest.mark.parametrize(
    "content",
    [
        "id,x\n1,4.5\n2,1200\n",
        "id;x\r\n1;4,5\r\n2;1.200\r\n",
        "sep=;\nid;x\n1;4,5\n2;1 200\n",
        'id,x\n1,4.5\n2,"1,200"',
        "x\n4,5\n1200\n",
        "id   x\n 1   4.5\n 2   1.2e3\n",
        "id\t X \t\n1\t 4.5 \t\n\n\t\t\n2\t1200\t\n",
        "Stays, by day\n\nid|x\n1|4.5\n2|1200\nTotal|1204.5\nMean|602.25\n",
        "id  x\n--- ----\n1   4.5\n2   1200\nAll 1204.5\n",
        '"id","x"\n1,4.5\n\ufeff"id","x"\n2,1200\n',
        "id,x\n,(min)\n1,4.5\n2,1200\n",
        "```csv\nid,x\n1,4.5\n2,1200\n```\n",
        "id,x\n1,4.5,\nid,x\n2,1200,\n",
        'note,x\n"two\nlines",4.5\nb,1200\n',
    ],
)
def test_layouts(tmp_path, content):
    assert read(tmp_path, content)[0] == [4.5, 1200]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((e, "Durée") for e in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")),
        ("cp1251", "Время"),
        ("cp932", "時間"),
    ],
)
def test_encodings(tmp_path, encoding, name):
    assert read(tmp_path, f"{name},id\n4.5,1\n".encode(encoding), name)[0] == [4.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,x\n", "no rows"),
        ("1.5\n2.5\n", "has no header"),
        ("id,xx\n1,2\n", 'Did you mean "xx"'),
        ("id\tstart x\n1\t2 3\n", 'has no column "x"'),
        ("x,x\n1,2\n", "2 columns named"),
        ("Title\nid,x\n1,2\n\n2,4 min\n", 'row 5, column "x": "4 min" is not a number'),
        ("id,x\n1,2\n2,4,5\n", "row 3 has more cells"),
        ("id,x\n1,2\n2,4,5,6,7\n", "row 3 has more cells"),
        ("id x y\n1 2 3\n2 3\n", "row 3 has fewer cells"),
        ('id,x\n1,2\n"2,4\n3,5\n', "row 3: a quotation mark"),
        ("id;x\n1;4,5\n2;3,5\n3;2.5\n", 'row 4, column "x"'),
        ("id;x\n1;1.234\n2;950\n", 'decimal = ","'),
        ('id,x\n1,"1,234"\n2,950\n', 'decimal = "."'),
        ("id,x\n1,1e999\n", "not a number"),
        ("x\n1\n2\n3\n4\n5\n6\n21\n", "row 8.*sum of the rows above"),
        (b"PK\x03\x04 broken", "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "text"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_utf8_mixed_with_a_code_page(tmp_path):
    content = "site,x\nCafé,1\n".encode() + "Café,2\n".encode("cp1252")
    (tmp_path / "a.csv").write_bytes(content)
    table = read_table(tmp_path / "a.csv", ["site"], words=["Café"])
    assert table.cells("site").tolist() == ["Café"] * 2


def test_a_doubtful_decimal_mark_is_settled_by_the_key_or_by_other_columns(tmp_path):
    assert read(tmp_path, "id;x\n1;1.234\n", decimal=",")[0] == [1234]
    assert read(tmp_path, "id;x\n1;1.234\n", decimal=".")[0] == [1.234]
    assert read(tmp_path, "y;x\n0,5;1.234\n")[0] == [1234]


def test_blanks_and_totals_are_counted_and_warned_of(tmp_path):
    values, table = read(tmp_path, "id,x\n1,2\n2,\n3,NA\n4,5\nTotal,7\n")
    assert values == [2, 5]
    assert table.left_out == {"x is blank or NA": 2, "totals row": 1}
    assert "row 3, 4" in table.warnings[1]


def test_a_category_named_like_a_statistic_is_data(tmp_path):
    assert read(tmp_path, "size,x\nAverage,1\nLarge,2\nAverage,3\n")[0] == [1, 2, 3]


def test_rows_swallowed_by_a_stray_quote_are_reported(tmp_path):
    _, table = read(tmp_path, 'note,x\n"a,1\nb,2\nc",3\nd,4\n')
    assert "row 2" in table.warnings[0]


def test_workbook_sheet_is_found_by_its_columns(tmp_path):
    data = [["Title"], ["id", "x"], [1, 1.234], [2, 950]]
    path = workbook(tmp_path / "a.xlsx", Notes=[["About"]], Data=data)
    table = read_table(path, ["x"])
    assert read_values(table, "x")[0].tolist() == [1.234, 950]
    assert table.row_numbers.tolist() == [3, 4]


def test_two_suitable_sheets_need_the_key(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Jan=[["x"], [1]], Feb=[["x"], [2]])
    with pytest.raises(InputError, match='sheet = "Jan"'):
        read_table(path, ["x"])
    assert read_values(read_table(path, ["x"], sheet="Feb"), "x")[0].tolist() == [2]


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="the limit is 500,000,000"):
        read_table(tmp_path / "a.csv", ["x"])
    (tmp_path / "a.csv").unlink()


def test_a_small_file_that_spans_too_many_cells_is_refused(tmp_path):
    with pytest.raises(InputError, match="the limit is 100,000,000"):
        read(tmp_path, "x" + ",y" * 10_000 + "\n1" * 10_000)
    path = workbook(tmp_path / "a.xlsx", Data=[["x"], [1]])
    with zipfile.ZipFile(path, "a") as book:
        cells = (
            f'<c r="{"".join(n)}{i}"/>' for i, n in enumerate(product("ABCDEFGHIJKLMN", repeat=3))
        )
        book.writestr("xl/worksheets/Far.xml", "".join(cells))
    with pytest.raises(InputError, match="cells scattered over"):
        read_table(path, ["x"])


@pytest.mark.parametrize(("stated", "message"), [(2 * 10**9, "unpacks to"), (9, "cannot be read")])
def test_an_archive_is_held_to_its_stated_size(tmp_path, stated, message):
    path = workbook(tmp_path / "a.xlsx", Data=[["x"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", " " * 10**6)
        book.getinfo("xl/sharedStrings.xml").file_size = stated
    with pytest.raises(InputError, match=message):
        read_table(path, ["x"])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    values=st.lists(st.integers(-(10**8), 10**8), min_size=1, max_size=6),
    places=st.integers(0, 4),
    marks=st.sampled_from([",.", ".,", " ,"]),
    delimiter=st.sampled_from(";\t|"),
)
def test_numbers_are_read_right_or_refused(tmp_path_factory, values, places, marks, delimiter):
    numbers = [value / 10**places for value in [*values, 5]]
    texts = [f"{n:,.{places}f}".translate(str.maketrans(",.", marks)) for n in numbers]
    content = f"id{delimiter}x\n" + "".join(f"a{delimiter}{text}\n" for text in texts)
    folder = tmp_path_factory.mktemp("numbers")
    # With no decimals, nothing in the file need show which mark it uses.
    assert read(folder, content, decimal=None if places else marks[1])[0] == numbers


@pytest.mark.parametrize("note", ["a" * 200, '"' + "line\n" * 40 + '"'], ids=["plain", "quoted"])
def test_a_long_file(tmp_path, note):
    content = "note,x\n" + "".join(f"{note},{i}\n\n" for i in range(6000))
    values, table = read(tmp_path, content + "Total,1")
    assert (values, table.row_numbers[-1]) == (list(range(6000)), 12_000)
    with pytest.raises(InputError, match="row 12002 has more cells"):
        read(tmp_path, content + "a,1,2")


def test_true_and_false_under_a_time_of_day(tmp_path):
    assert read(tmp_path, "id,09:00:00\n1,TRUE\n2,False\n", "9:00")[0] == [1, 0]
