import pytest

from sondematch.ingest.readers.text import UNREADABLE, decode_head, decode_text
from sondematch.processor.errors import InputError


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name = 'Ny-Ålesund'  # 5 °C\n", "cp1252"),
        ("La Réunion\n", "utf-16"),
        ("La Réunion\n", "utf-8-sig"),
    ],
)
def test_encodings_and_line_endings(text, encoding):
    assert decode_text(text.replace("\n", "\r\n").encode(encoding), "f") == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("abc".encode("utf-16")[:-1], "UTF-16 text is cut short"),
        ("Réunion\nÅlesund\n".encode() + "Sodankylä\n".encode("cp1252"), "line 3: UTF-8 is mixed"),
        (bytes(range(256)), "binary data"),
    ],
)
def test_damage_is_named(data, cause):
    with pytest.raises(InputError, match=f"^f.*{cause}"):
        decode_text(data, "f")


def test_a_head_may_end_inside_a_character_and_is_empty_for_binary_data():
    assert decode_head("site é".encode()[:-1]).startswith("site ")
    assert decode_head(b"GRIB" + bytes(100)) == ""


@pytest.mark.parametrize(
    "text", ["Sodankylä", "Þórshöfn", "São Tomé", "Ny–Ålesund", "«\xa0été\xa0»", "——— à 5 °C ± 1, kg/m³", "Hyytiälä’s"]
)
def test_western_words_are_read(text):
    assert decode_text(text.encode("cp1252"), "f") == text


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *((word, "gbk") for word in ("锡林浩特", "北京", "京")),
        *((word, "cp932") for word in ("館野", "札幌", "つくば", "ミナミ")),
        *((word, "cp1250") for word in ("Wrocław", "Łeba")),
        ("Долгопрудный", "cp1251"),
        ("Уфа", "cp1251"),
        ("Αθήνα", "cp1253"),
        ("포항", "cp949"),
        ("板橋", "cp950"),
    ],
)
def test_letters_of_another_code_page_are_marked_and_the_rest_is_kept(word, encoding):
    name, rest = decode_text(f"{word};-1,5\n".encode(encoding), "f").split(";")
    assert UNREADABLE in name and name.replace(UNREADABLE, "").isascii()
    assert rest == "-1,5\n"


def test_a_russian_spreadsheets_grouping_and_dashes_are_kept():
    assert decode_text("Уфа;1\xa0013,25;–\n".encode("cp1251"), "f").endswith(";1\xa0013,25;–\n")
