"""The commented settings file and the manual's page on settings, both made from the settings' own docstrings."""

import inspect
import json
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sondematch.settings.file import section_type
from sondematch.settings.model import Settings

DROP_FOLDER = "incoming"
STARTING_SITES = ("LIN", "PAY")
STARTING_DAYS = 7
_FIRST = ("fetch", "sources", "daemon", "alerts")
_WIDTH = 118

_FILE_HEAD = """\
# Settings of sondematch. A line such as `# key = value` shows a default: remove the # to change it.
# As written, this needs no account. It fetches routine soundings of {sites} from {start} on, with
# ECMWF's IFS from Cloudnet and GFS from NOMADS: about 6 MB of model data for each day of launches.
# `sondematch doctor` tries each source, and `sondematch run --dry-run` shows what is to come.
# For ERA5 too, remove the # before [sources.arco] (3.2 GB for each day, twice) or [sources.cds] (8 MB; an account)."""

_PAGE_HEAD = """\
# Settings

Settings live in `sondematch.toml` in the home folder; `sondematch init` writes one with every key as a comment.
This page is the output of `sondematch init --manual`.

- A wrong key or value is named with its line and the nearest valid one, and the exit status is 2.
- Keys may be in any case, with hyphens or spaces for underscores. A relative path starts at the settings file.
- A variable overrides the file: `SONDEMATCH_WORKERS=1`, `SONDEMATCH_ALERTS__WEBHOOK=...`,
  `SONDEMATCH_SOURCES__CDS__KEY=...`. Two underscores part a table from its key, and a list is written as JSON.
  A variable for a source turns that source on.
- The home folder and the database are not settings: give `--home` or `SONDEMATCH_HOME`, and `--database` or
  `SONDEMATCH_DATABASE_URL`.
- A source is used once its table is there. For several of one kind, write `[[sources.folder]]` for each, with a `name`.
- The daemon reads the file again for each cycle. Stored results follow a change only after `sondematch reprocess`."""


@dataclass(frozen=True)
class _Table:
    name: str
    about: str
    fields: Mapping[str, FieldInfo]
    optional: bool
    """Its mere presence means something, so its heading is a comment too."""


def _tables(model: type[BaseModel], name: str = "", about: str = "", optional: bool = False) -> Iterator[_Table]:
    sections = {key: found for key, field in model.model_fields.items() if (found := section_type(field.annotation))}
    plain = {key: field for key, field in model.model_fields.items() if key not in sections}
    if plain:
        yield _Table(name, about, plain, optional)
    for key in sorted(sections, key=lambda key: key not in _FIRST):
        field, section = model.model_fields[key], sections[key]
        path = ".".join(filter(None, (name, key, "NAME" if get_origin(field.annotation) is dict else "")))
        text = field.description or inspect.cleandoc(section.__doc__ or "")
        yield from _tables(section, path, text, optional or field.annotation is not section)


def _toml(value: Any) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(key)} = {_toml(each)}' for key, each in value.items())}}}"
    return json.dumps(value, default=str, ensure_ascii=False)


def _default(field: FieldInfo) -> str | None:
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    return None if value is None else _toml(value)


def _meaning(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split())
    for kind in (field.annotation, *get_args(field.annotation)):
        if get_origin(kind) is Literal:
            text += f" One of {', '.join(map(_toml, get_args(kind)))}."
    return text


def _comment(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), _WIDTH, initial_indent="## ", subsequent_indent="## ")


def starting_values(today: date) -> dict[str, dict[str, object]]:
    return {
        "fetch": {"sites": STARTING_SITES, "start": today - timedelta(days=STARTING_DAYS)},
        "sources.folder": {"path": DROP_FOLDER},
        "sources.igra": {},
        "sources.cloudnet": {},
        "sources.gfs": {"nomads": True},
    }


def settings_file(today: date) -> str:
    chosen = starting_values(today)
    lines = [_FILE_HEAD.format(sites=" and ".join(STARTING_SITES), start=chosen["fetch"]["start"])]
    for table in _tables(Settings):
        values = chosen.get(table.name, {})
        if table.name:
            off = table.optional and table.name not in chosen
            lines += ["", *_comment(table.about), f"{'# ' if off else ''}[{table.name}]"]
        for key, field in table.fields.items():
            default = f"# {key} = {_default(field) or ''}".rstrip()
            lines += ["", *_comment(_meaning(field)), f"{key} = {_toml(values[key])}" if key in values else default]
        lines.append("")
    return "\n".join(lines)


def manual_page() -> str:
    lines = [_PAGE_HEAD]
    for table in _tables(Settings):
        lines += ["", f"## `[{table.name}]`" if table.name else "## Before any table", ""]
        lines += [" ".join(table.about.split()), ""] if table.about else []
        lines += ["| key | default | meaning |", "|---|---|---|"]
        for key, field in table.fields.items():
            default = "required" if field.is_required() else f"`{text}`" if (text := _default(field)) else "unset"
            meaning = _meaning(field).replace("|", "\\|").replace("*", "\\*")
            lines.append(f"| `{key}` | {default} | {meaning} |")
    return "\n".join([*lines, ""])
