"""A figure's data as CSV that a spreadsheet can open safely."""

import json
import re
from functools import lru_cache

import pandas as pd

from sondematch.analytics.asking.answer import Answer

_FORMULA = re.compile(r"^(?=\s*[=+\-@\t\r])|(?<=[;\t\r\n])(?=\s*[=+\-@])")


@lru_cache(maxsize=1024)
def _without_formula(text: str) -> str:
    """An apostrophe keeps text from being run as a formula, also where the spreadsheet splits at semicolons."""
    return _FORMULA.sub("'", text)


def _text(value: object) -> object:
    if isinstance(value, str):
        return _without_formula(value)
    if isinstance(value, list | dict):
        return _without_formula(json.dumps(value, ensure_ascii=False, default=str))
    return value


def csv_bytes(answer: Answer) -> bytes:
    """Every digit is kept. The byte-order mark makes Excel read UTF-8."""
    frame = answer.frame.copy()
    for name in frame.columns:
        if pd.api.types.is_string_dtype(frame[name].dtype):
            frame[name] = pd.Series([_text(value) for value in frame[name].tolist()], index=frame.index, dtype=object)
    if answer.synthetic:
        frame["synthetic"] = True
    return frame.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def slug(words: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", words.lower()).strip("-")


def subject(answer: Answer) -> str:
    """What a leading comment calls the answer, or else the function or view of schema `report` that it comes from."""
    found = re.match(r"-- ([\w ]+):", answer.sql) or re.search(r"FROM\s+report\.(\w+)", answer.sql)
    return found[1].lower() if found else "data"


def csv_name(answer: Answer) -> str:
    return f"{'synthetic-' * answer.synthetic}{slug(subject(answer))}.csv"


def csv_label(answer: Answer, alone: bool) -> str:
    return "CSV" if alone else f"CSV: {subject(answer).replace('_', ' ')}"
