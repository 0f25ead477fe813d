import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.tables import Column, has_columns, quantities, read_table
from sondematch.processor.errors import InputError

COLUMNS = (
    Column("site", "text"),
    Column("time", "time"),
    quantities.pressure_hpa("pressure_hpa"),
    quantities.longitude("longitude"),
    quantities.temperature_k("temperature_k", required=False),
    Column("channel", "integer"),
)
CLEAN = (
    "site,time,pressure_hpa,longitude,temperature_k,channel\n"
    "06610,2020-11-21T11:04:00Z,1013.25,-8.27,280.5,1\n"
    "Sodankylä,2020-11-03T23:00:00Z,850,26.63,,22\n"
)
EXPECTED = {
    "site": ["06610", "Sodankylä"],
    "time": [pd.Timestamp("2020-11-21 11:04Z"), pd.Timestamp("2020-11-03 23:00Z")],
    "pressure_hpa": [1013.25, 850.0],
    "longitude": [-8.27, 26.63],
    "temperature_k": [280.5, -1],
    "channel": [1, 22],
}
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"ends with {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,,,,\n")},
    "no last line ending": CLEAN.strip(),
    "semicolons": "sep=;\n" + SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "points group thousands": SEMICOLONS.replace("1013,25", "1.013,25"),
    "spaces group thousands": SEMICOLONS.replace("1013,25", "1\u202f013,25"),
    "commas group thousands": CLEAN.replace("1013.25", '"1,013.25"'),
    "one column with points": SEMICOLONS.replace("280,5", "280.5"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "other headings": CLEAN.replace(HEADER, "Site, TIME ,Pressure (hPa),Lon,temperature [K],Channel"),
    "other order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "title": 'Soundings by site, time and "more\n\n# site, time\n' + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "joined files": f"{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n{ROWS[1]}\n",
    "row numbers": f",{HEADER}\n0,{ROWS[0]}\n1,{ROWS[1]}\n",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "longitudes to 360": CLEAN.replace("-8.27", "351.73"),
    "typographic minus": CLEAN.replace("-8.27", "\u22128.27"),
    "full-width characters": CLEAN.replace("06610", "\uff106610").replace("280.5", "280\uff0e\uff15"),
    "Fortran exponent": CLEAN.replace("850", "8.5D+02"),
    "guarded zeros": CLEAN.replace("06610", '="06610"'),
    "integer with a point": CLEAN.replace(",22", ",22.0"),
    "decomposed accent": CLEAN.replace("ä", "a\u0308"),
    **{
        f"missing as {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NaN", "NA", "#N/A", "null", "-", "-999", "-9999.0", "999.9", "9.96921e36")
    },
}


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, **options):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "t.csv", columns, **options)

    return read


@pytest.mark.parametrize("way", SAVED)
def test_as_people_save_it(way, read):
    assert read(SAVED[way]).fillna({"temperature_k": -1}).to_dict("list") == EXPECTED


@pytest.mark.parametrize("way", [way for way in SAVED if way != "gzip"])
def test_recognised_however_it_is_saved(way):
    head = SAVED[way] if isinstance(SAVED[way], bytes) else SAVED[way].encode()
    assert has_columns(head[:-3], ["site", "pressure_hpa"])
    assert not has_columns(head, ["site", "pressure"])


@pytest.mark.parametrize(
    "spelling",
    [
        "2020-11-21 13:04",
        "2020-11-21T14:04:00+01:00",
        "2020-11-21 08:04:00 -0500",
        "2020-11-21 13:04:00.000 UTC",
        "2020/11/21 13:04",
        "20201121T130400Z",
        "202011211304",
        "21.11.2020 13:04",
        "21/11/2020 13:04",
        "11/21/2020 1:04 PM",
        "21-Nov-2020 13:04:00",
        "November 21, 2020 1:04 pm",
        "Sat, 21 Nov 2020 13:04:00 GMT",
    ],
)
def test_spellings_of_a_time(spelling, read):
    frame = read(f"time;x\n{spelling};1\n", [Column("time", "time")])
    assert frame["time"].tolist() == [pd.Timestamp("2020-11-21 13:04Z")]


@pytest.mark.parametrize(("other", "month"), [("21/04/2020", 4), ("04/21/2020", 3)])
def test_another_row_settles_the_order_of_day_and_month(other, month, read):
    assert read(f"time\n03/04/2020\n{other}\n", [Column("time", "time")])["time"].iloc[0].month == month


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2020-11-03T23:00:00Z", "03/04/2020 23:00", "line 3: time '03/04/2020 23:00' is ambiguous"),
        ("2020-11-03T23:00:00Z", "21.04.20 23:00", "line 3: .* two-digit year"),
        ("2020-11-03T23:00:00Z", "2020-02-30T23:00:00Z", "line 3: .* not a date"),
        ("2020-11-03T23:00:00Z", "2020-11-03 23:00 CET", "line 3: .* not a date"),
        ("2020-11-03T23:00:00Z", "2020-11-03_11-04", "line 3: .* not a date"),
        ("2020-11-03T23:00:00Z", "44138.958", "line 3: .* not a date"),
        ("2020-11-03T23:00:00Z", "", "line 3: time '' is empty"),
        ("280.5", "7.35", "line 2: temperature_k is 7.35, .* Celsius"),
        ("850", "85000", "line 3: pressure_hpa is 85000, outside"),
        ("850", "8 50", "line 3: pressure_hpa '8 50' is not a number"),
        ("850", "inf", "line 3: .* not a number"),
        ("850", "1e999", "line 3: .* too large"),
        ("850", '"1,013"', "line 3: pressure_hpa '1,013' is ambiguous"),
        ("1013.25", "1013,25", "line 2: the row has 7 cells .* decimal commas"),
        (",,22\n", "", "line 3: the row has 4 cells .* cut short"),
        ("06610", '"06610', "line 2: a quotation mark is not closed"),
        ("06610", "066\x1b10", "line 2: site .* has a control character"),
        (",22", ",2.5", "line 3: channel '2.5' is not a whole number"),
        ("temperature_k", "temprature_k", "line 1: .* If it is temperature_k"),
        ("temperature_k", "temperature_c", "line 1: .* If it is temperature_k"),
        ("temperature_k", "Temperature", "line 1: .* If it is temperature_k"),
        ("temperature_k", "Pressure hPa", "line 1: the column pressure_hpa appears twice"),
        ("channel", "band", "line 1: the header lacks channel"),
        ("channel\n", "channel\n,UTC,hPa,deg,K,\n", "line 2: this looks like a row of units"),
        ("850", "8\x000", "line 3: holds binary data"),
        (CLEAN, HEADER, "no rows"),
        (CLEAN, "", "the file is empty"),
        (CLEAN, "<html>Not found</html>", "no header line"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(old, new, message, read):
    with pytest.raises(InputError, match=rf"^t\.csv.*{message}"):
        read(CLEAN.replace(old, new))


def test_the_index_is_the_line_in_the_file(read):
    frame = read('Title\n\nsite,note\na,"two\nlines"\n\n# comment\nb,x\n', [Column("site", "text")])
    assert frame["site"].to_dict() == {4: "a", 8: "b"}
    assert frame.attrs["ignored"] == ("note",)


@pytest.mark.parametrize("error", ["#NUM!", "#WERT!", "#N/D", "####"])
def test_a_row_that_begins_with_a_spreadsheets_error_is_no_comment(error, read):
    with pytest.raises(InputError, match=r"line 3: x .* is not a number"):
        read(f"x,y\n1,2\n{error},3\n", [Column("x", "number"), Column("y", "number")])


def test_a_dash_is_missing_only_in_text_that_is_optional(read):
    frame = read("a,b\n-,-\n-999,-999\n", [Column("a", "text"), Column("b", "text", required=False)])
    assert frame.to_dict("list") == {"a": ["-", "-999"], "b": ["", ""]}


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (CLEAN.encode("cp1252"), 1),
        (CLEAN, 0),
        (CLEAN.encode("utf-16"), 0),
        (f"été\n{HEADER}\n{ROWS[0]}".encode("cp1252"), 0),
    ],
)
def test_only_letters_that_are_kept_from_a_code_page_are_told_of(content, count, read):
    notes = []
    read(content, tell=notes.append)
    assert [note.startswith("t.csv, line 3") and "'Sodankylä'" in note for note in notes] == [True] * count


def test_absent_optional_columns_come_back_empty(read):
    optional = [Column(kind, kind, required=False) for kind in ("text", "number", "integer", "time")]
    frame = read(CLEAN.replace("time", "when"), [COLUMNS[0], *optional])
    assert frame["text"].tolist() == ["", ""]
    assert frame[["number", "integer", "time"]].isna().all(axis=None)


def test_other_numbers(read):
    frame = read("pair;X 1;z\n1;0,5;NA\n", [Column("pair", "integer")], other_numbers=True)
    assert frame.fillna(-1).to_dict("records") == [{"pair": 1, "x_1": 0.5, "z": -1}]


def test_a_plausible_value_is_never_taken_for_a_missing_one(read):
    frame = read("pressure_hpa,longitude\n999.9,-99.99\n", COLUMNS[2:4])
    assert frame.to_numpy().tolist() == [[999.9, -99.99]]


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_ROWS", 1), ("MAX_COLUMNS", 5), ("MAX_CELLS", 11), ("MAX_TEXT_BYTES", 100)]
)
def test_limits(limit, value, read, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="than the limit"):
        read(CLEAN)


@given(st.lists(st.floats(-900, 1e30), min_size=1, max_size=20), st.booleans())
def test_numbers_keep_every_digit(tmp_path_factory, values, decimal_comma):
    text = "x;y\n" + "".join(f"{value!r};0.5\n" for value in values)
    path = tmp_path_factory.mktemp("digits") / "t.csv"
    path.write_text(text.replace(".", ",") if decimal_comma else text)
    np.testing.assert_array_equal(read_table(path, [Column("x", "number"), Column("y", "number")])["x"], values)


@pytest.mark.parametrize(("delimiter", "mark"), [(";", "."), (";", ","), ("\t", ".")])
def test_a_mark_that_may_group_thousands_needs_some_proof(delimiter, mark, read):
    def table(longitude):
        cells = ["X", "2020-11-21T11:04Z", f"1{mark}013", longitude, "280", "1"]
        return f"{HEADER.replace(',', delimiter)}\n{delimiter.join(cells)}\n"

    with pytest.raises(InputError, match=r"line 2: pressure_hpa '1[.,]013' is ambiguous"):
        read(table("14"))
    for proof in (f"14{mark}5", f"14{mark}125"):
        assert read(table(proof)).pressure_hpa.item() == 1.013
