"""Reading the settings file as people save it, and naming what is wrong in it."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import pydantic_settings
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sondematch.ingest.readers.text import UNREADABLE, UNREADABLE_CAUSE, code_page_note, decode_text, is_code_page
from sondematch.output import say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.settings.variables import DELIMITER, refuse_misspelt_variables, variables_for

Model = TypeVar("Model", bound=BaseModel)

_MAY_BE_SECRET = ("key", "webhook", "heartbeat", "address", "password")


def section_type(annotation: object) -> type[BaseModel] | None:
    """The group of settings that a field holds, alone, optionally, or one per name."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_type, get_args(annotation))), None)


def all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Dotted, with * for a name of the user's choice."""
    for name, field in model.model_fields.items():
        yield prefix + name
        if section := section_type(field.annotation):
            yield from all_keys(section, f"{prefix}{name}.{'*.' if get_origin(field.annotation) is dict else ''}")


def _spelt(key: str) -> str:
    return re.sub(r"[- ]", "_", key.strip().strip("\"'").lower())


def _tidy_keys(model: type[BaseModel], table: object) -> object:
    """Our keys in any case, with hyphens or spaces for underscores. Names that users choose stay as typed."""
    if isinstance(table, list):
        # A single [[table]] becomes a [table], into which a variable can merge its key.
        tables = [_tidy_keys(model, each) for each in table]
        return tables[0] if len(tables) == 1 else tables
    if not isinstance(table, dict):
        return table
    tidy = {}
    for key, value in table.items():
        name = _spelt(key)
        field = model.model_fields.get(name)
        if field is None or name in tidy:
            tidy[key if field is None else f"{key} (given twice)"] = value
        elif (section := section_type(field.annotation)) is None:
            tidy[name] = value
        elif get_origin(field.annotation) is dict and isinstance(value, dict):
            tidy[name] = {own: _tidy_keys(section, each) for own, each in value.items()}
        else:
            tidy[name] = _tidy_keys(section, value)
    return tidy


def _anchored(value: Any, folder: Path) -> Any:
    """Relative paths start at the settings file, not wherever the command is run."""
    if isinstance(value, Path):
        return folder / value.expanduser()
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={name: _anchored(getattr(value, name), folder) for name in value.model_fields_set}
        )
    if isinstance(value, dict):
        return {key: _anchored(each, folder) for key, each in value.items()}
    return type(value)(_anchored(each, folder) for each in value) if isinstance(value, list | tuple) else value


def _nearest(word: str, choices: Sequence[str]) -> str:
    found = difflib.get_close_matches(word, choices, n=1, cutoff=0.0)
    return f" The nearest valid one is {found[0]}." if found else ""


def _nearest_key(model: type[BaseModel], key: str) -> str:
    """A key that is right but in the wrong table is the likeliest mistake, then a misspelling."""
    keys = list(all_keys(model))
    table, _, name = key.rpartition(".")
    moved = [known for known in keys if known.rpartition(".")[2] == name]
    beside = [known.rpartition(".")[2] for known in keys if known.rpartition(".")[0] == table]
    misspelt = [".".join(filter(None, (table, found))) for found in difflib.get_close_matches(name, beside, n=1)]
    return _nearest(key, moved or misspelt or keys)


def _line_of(words: Sequence[str], text: str) -> int | None:
    """The first line that spells most of the dotted key. Several tables have keys of one name, such as `address`."""
    wanted, table = [_spelt(word) for word in words], []
    best: tuple[int, int | None] = (0, None)
    for number, line in enumerate(text.splitlines(), 1):
        if heading := re.match(r"\s*\[+([^\]]+)\]", line):
            spelt = table = [_spelt(word) for word in heading[1].split(".")]
        elif key := re.match(r"([^#=]+)=", line):
            spelt = [*table, *map(_spelt, key[1].split("."))]
        else:
            continue
        depth = min(len(spelt), len(wanted))
        if spelt[:depth] == wanted[:depth] and depth > best[0]:
            best = depth, number
    return best[1]


def _place_of(words: Sequence[str], path: Path, text: str) -> str:
    """A variable for the setting itself overrides the file. A table may have been given in both."""
    variables, line = variables_for(words), _line_of(words, text)
    if variables and (line is None or variables[0].count(DELIMITER) < len(words)):
        return " or ".join(variables)
    return " or ".join([f"{path}, line {line}" if line else str(path), *variables])


def _explain(model: type[BaseModel], error: ErrorDetails, path: Path, text: str) -> str:
    """Never repeats a wrong value unless it is one of a fixed set: it might be a password."""
    named = (part for part in error["loc"] if isinstance(part, str))
    words = [part for part in named if re.fullmatch(r"[^\[\]]+", part) and part != "constrained-float"]
    key = ".".join(words)
    where = _place_of(words, path, text)
    if error["type"] == "extra_forbidden":
        return f"{where}: {key} is not a setting.{_nearest_key(model, key)}"
    if error["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", str(error.get("ctx", {}).get("expected")))
        return f"{where}: {key} cannot be {error['input']!r}. {error['msg']}.{_nearest(str(error['input']), choices)}"
    return f"{where}: {key}: {error['msg'].removeprefix('Value error, ').rstrip('.')}."


def _setting_of(error: ErrorDetails) -> tuple[str, ...]:
    """A value that fits no member of a union has an error for each; one is shown."""
    return tuple(part for part in error["loc"] if isinstance(part, str))[:3]


def _entries(table: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each name and value as text, with the words of its key."""
    for key, value in table.items():
        yield (*above, key), key
        for each in value if isinstance(value, list) else [value]:
            yield from _entries(each, (*above, key)) if isinstance(each, dict) else [((*above, key), str(each))]


_say_once = cache(say)
"""The daemon reads the file twice a minute."""


def _check_letters(table: dict[str, Any], path: Path, text: str, guessed: bool) -> None:
    """A comment may be in any code page, but not a name or a value. `guessed`: the file does not say which it is in."""
    for words, word in _entries(table):
        if UNREADABLE in word:
            raise InputError(f"{path}, line {_line_of(words, text)}: {'.'.join(words)} {UNREADABLE_CAUSE}")
        if guessed and not word.isascii():
            shown = words[-1] if _spelt(words[-1]).endswith(_MAY_BE_SECRET) else word
            _say_once(code_page_note(f"{path}, line {_line_of(words, text)}", shown))


def _not_json(error: pydantic_settings.SettingsError) -> str:
    """It names only the first word of the setting."""
    found = re.search(r'field "(\w+)"', str(error))
    variables = " or ".join(variables_for([found[1]])) if found else ""
    return f'{variables or error}: write a list or a table in a variable as JSON, such as ["LIN", "PAY"].'


def read_settings(model: type[Model], path: Path) -> Model:
    """A missing file means the defaults."""
    refuse_misspelt_variables(all_keys(model))
    try:
        data = path.read_bytes() if path.exists() else b""
        text = decode_text(data, str(path))
        given = tomllib.loads(text)
        _check_letters(given, path, text, is_code_page(data))
        values = _tidy_keys(model, given)
        assert isinstance(values, dict)
        settings: Model = _anchored(model(**values), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}. Write numbers with a decimal point, and text in straight quotes."
        ) from None
    except ValidationError as error:
        messages = {_setting_of(error): _explain(model, error, path, text) for error in reversed(error.errors())}
        raise SettingsError("\n".join(reversed(messages.values()))) from None
    except pydantic_settings.SettingsError as error:
        raise SettingsError(_not_json(error)) from None
    except InputError as error:
        raise SettingsError(str(error)) from None
    return settings
