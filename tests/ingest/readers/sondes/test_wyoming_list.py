"""Wyoming's TEXT:LIST, as people save it."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from numpy.testing import assert_allclose

from sondematch.ingest.intake.content_hash import sounding_hash
from sondematch.processor.errors import InputError
from sondematch.processor.flags import Flag
from tests.support import sonde_files as files
from tests.support.shared import shared

PAGE = files.wyoming_list_text()
TABLE = PAGE[PAGE.index("---") : PAGE.index("</PRE>")]


def without_tags(page):
    return (
        re.sub(r"</PRE>|</H3>", "\n", page)
        .replace("<PRE>", "")
        .replace("<H2>", "")
        .replace("<H3>", "")
        .replace("</H2>", "")
    )


def with_tabs(page):
    return re.sub(r"(?m)^[ \d.-]*\d[ \d.-]*$", lambda row: "\t".join(map(str.strip, re.findall(".{7}", row[0]))), page)


@pytest.mark.parametrize(
    "resave",
    [
        without_tags,
        lambda page: without_tags(page).replace("\n", "\r\n"),
        lambda page: "\n".join(line.strip() for line in without_tags(page).split("\n")),
        lambda page: "\n\n".join("    " + line for line in without_tags(page).split("\n")),
        lambda page: re.sub(r"</?[A-Z0-9]+", lambda tag: tag[0].lower(), page),
        lambda page: page.replace("  ", "&nbsp;&nbsp;"),
        lambda page: page.replace("<BODY", "<style>" + "p {margin: 0}\n" * 9000 + "</style><BODY"),
        with_tabs,
    ],
    ids=["text", "Windows", "trimmed", "indented", "lower-case tags", "entities", "long head", "tabs"],
)
def test_a_real_page_however_it_was_saved(resave, tmp_path):
    path = shared("cases/sondes/06_wyoming_page_72357.html")
    resaved = files.read_one(files.wyoming_list(tmp_path, resave(path.read_text())))
    assert (resaved.site, sounding_hash(resaved)) == ("72357", sounding_hash(files.read_one(path)))


def test_knots(tmp_path):
    page = PAGE.replace("SPED", "SKNT").replace(" m/s", "knot")
    assert_allclose(files.read_one(files.wyoming_list(tmp_path, page)).wind_east_m_s, 10 * 1852 / 3600)


def test_the_optional_column_of_frost_points_shifts_nothing(tmp_path):
    page = (
        re.sub(r"(?m)^([ \d.-]{28})(?=.*\d$)", r"\1  -99.0", PAGE)
        .replace("DWPT", "DWPT   FRPT")
        .replace(" C      %", " C      C      %")
    )
    sounding = files.read_one(files.wyoming_list(tmp_path, page))
    assert_allclose([sounding.temperature_k, sounding.wind_east_m_s], [files.KELVIN, [10.0] * 6])


def test_a_page_of_many_keeps_those_beside_a_damaged_one(tmp_path):
    pages = [files.wyoming_list_text(files.LAUNCH + timedelta(days=day)) for day in range(3)]
    pages[1] = pages[1].replace("  850.0   1500", "  850.0  1500")
    pages[2] = pages[2].replace("latitude: 36.6", "latitude: 36.7")
    contents = files.read(files.wyoming_list(tmp_path, "".join(pages)))
    assert [(each.launch_time.day, each.latitude) for each in contents.soundings] == [(23, 36.6), (25, 36.7)]
    assert "line 31: the row does not fit" in contents.problems[0]


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("<BR/><I>Latitude: 50.218 Longitude: -5.327</I>\n", ""),
        (
            "",
            "<TR><TD>Station Latitude</TD><TD>50.218</TD></TR>\n<TR><TD>Station Longitude</TD><TD>-5.327</TD>",
        ),
    ],
)
def test_the_new_services_page(above, below, tmp_path):
    title = "<H1>Observations for Station 03808 at 12 UTC 18 Aug 2026</H1>\n<H3>CAMBORNE, UK</H3>\n"
    sounding = files.read_one(files.wyoming_list(tmp_path, f"{title}{above}<PRE>\n{TABLE}</PRE>\n{below}"))
    assert (sounding.site, sounding.latitude, sounding.longitude) == ("03808", 50.218, pytest.approx(-5.327))
    assert (sounding.launch_time, sounding.flags) == (datetime(2026, 8, 18, 12, tzinfo=UTC), Flag.NOMINAL_TIME)


def test_the_title_gives_the_century_and_the_site_table_a_missing_position(tmp_path):
    page = files.wyoming_list_text(files.LAUNCH.replace(year=1965)).replace("36.6\n", "******\n")
    sounding = files.read_one(files.wyoming_list(tmp_path, page))
    assert (sounding.launch_time.year, sounding.latitude) == (1965, 36.6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PAGE[: PAGE.index("  300.0")], "cut short"),
        (re.sub(" +", " ", PAGE), "line 7: the row does not fit"),
        (PAGE.replace("  700.0", "some words\n  700.0"), "line 10: text interrupts"),
        (PAGE.replace("Jan", "Jxn"), "date is impossible"),
        (TABLE, "no station and no valid latitude and longitude and no launch time"),
        (TABLE * 2, "2 soundings without their titles"),
    ],
    ids=["truncated", "spaces collapsed", "interrupted", "date", "bare", "two bare"],
)
def test_what_cannot_be_read_safely_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        files.read(files.wyoming_list(tmp_path, text))
