"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata
from functools import partial
from pathlib import Path

from sondematch.ingest.readers import limits
from sondematch.processor.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 4096
_STRAY_ZEROS = 4
_SIGNS_OF_ANOTHER_PAGE = (
    rb"[\x81\x83\x8d\x8f\x90\x9d]",  # unused in the Western page, or nearly so
    rb"[^\0-\x7f\x85\x91-\x97\xa0\xab\xbb]{3}",  # three in a row, punctuation aside
    rb"(?<![\w\x80-\xff])(?![\x85\x91-\x97\xa0\xab\xbb]+(?![\x80-\xff]))"
    rb"[^\0-\x7f\xa0][^\0-\x7f\xa0]+(?![\w\x80-\xff])",  # a word with no ASCII letter
    rb"[\xa2-\xaa\xac\xae\xaf\xb6\xb8-\xba\xbc-\xbe][\xc0-\xff]",  # a rare symbol joined to an accented letter
    rb"(?<=[A-Za-z])[\xa3\xa5\xaf\xb3\xb9\xbc\xbe\xbf][a-z]|[\xa3\xaf\xbc][a-z]{2}",  # Polish or Slovak letters
    rb"(?<![a-z])[\x82-\x90\x92-\x9f][@-~][\x82-\x9f]",  # Japanese, whose second bytes may be ASCII
)
_NOT_WESTERN = re.compile(rb"(?=[\x80-\xff])(?:" + b"|".join(_SIGNS_OF_ANOTHER_PAGE) + b")")
# A dash or a no-break space that stands outside any word is the same in every Windows page of one byte.
_LETTER_OF_ANY_PAGE = re.compile(r"[^\0-\x7f\xa0–—]|(?<=[^\0-@])[\xa0–—]|[\xa0–—](?=[^\0-?])")

UNREADABLE = "\ufffd"
"""Stands for a character whose code page is unknown. Whoever keeps a piece of text refuses one that holds it."""
UNREADABLE_CAUSE = "has characters that are neither UTF-8 nor Western European. Save the file as UTF-8."


def text_bytes(path: Path, name: str, max_lines: int = limits.MAX_LINES, lines: str = "lines") -> bytes:
    """A text file's content. A large one is measured against the limits before it is taken into memory."""
    size_bytes = path.stat().st_size
    limits.check_size(size_bytes, name, limits.MAX_TEXT_BYTES)
    if size_bytes > max_lines:
        with path.open("rb") as stream:
            blocks = iter(partial(stream.read, limits.MIB), b"")
            limits.check_count(
                sum(block.count(b"\n") or block.count(b"\r") for block in blocks), max_lines, lines, name
            )
    return path.read_bytes()


def is_code_page(data: bytes) -> bool:
    """True unless the text is ASCII or some form of Unicode. Whoever keeps a word of it shows `code_page_note`."""
    if data.isascii() or _marked_encoding(data):
        return False
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return True
    return False


def code_page_note(where: str, word: str) -> str:
    """The same bytes spell Prostìjov in the Western code page and Prostějov in the Central European one."""
    return (
        f"{where}: the file is not UTF-8 and does not name its code page, so {word!r} was read as Western European "
        "(Windows-1252). If its letters are wrong, save the file as UTF-8."
    )


def decode_text(data: bytes, name: str) -> str:
    """The text, with no byte-order mark and with "\\n" ending each line."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name}: the {encoding.removesuffix('-sig').upper()} text is cut short or damaged at byte "
                f"{error.start}. Save it again as UTF-8."
            ) from error
        if _is_mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name}, line {line}: UTF-8 is mixed with another encoding. Retype the line.") from error
        text = _from_code_page(data)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: holds binary data, so it is damaged or is not text. Save it as UTF-8.")
    text = _tidy(text)
    limits.check_count(text.count("\n"), limits.MAX_LINES, "lines", name)
    return text


def decode_head(head: bytes) -> str:
    """The start of a file as text, good enough to recognise it by. Empty for a binary file."""
    text = head.decode(_marked_encoding(head) or "utf-8", errors="replace")
    return "" if text.count("\0", 0, 256) > _STRAY_ZEROS else _tidy(text)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that the zero bytes of unmarked UTF-16 betray."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_SAMPLE_BYTES:2], data[1:_SAMPLE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 50:
            return encoding
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page seldom forms valid UTF-8 by chance."""
    text = data.decode("utf-8", errors="replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - invalid > invalid


def _from_code_page(data: bytes) -> str:
    """Western European, unless that gives impossible words. Numbers and dates read the same in every code page.

    Which other page it is cannot be told from a name or two, so its letters are marked and never guessed.
    """
    if not _NOT_WESTERN.search(data):
        return data.decode("cp1252")
    return _LETTER_OF_ANY_PAGE.sub(UNREADABLE, data.decode("cp1252", errors="replace"))


def _tidy(text: str) -> str:
    if not text.isascii():
        # Joining files leaves marks in the middle, and macOS writes accents as separate characters.
        text = unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS
