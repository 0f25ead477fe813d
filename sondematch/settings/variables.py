"""The environment variables that override settings, such as SONDEMATCH_FETCH__SITES for `sites` in [fetch]."""

import difflib
import os
from collections.abc import Iterable, Sequence

from sondematch.processor.errors import SettingsError

PREFIX = "SONDEMATCH_"
DELIMITER = "__"
_ALIKE = 0.85
"""By difflib's ratio. Other variables share the prefix, such as SONDEMATCH_HOME, so only a near miss is refused."""


def _variable(words: Sequence[str]) -> str:
    return PREFIX + DELIMITER.join(words).upper()


def _given() -> list[str]:
    """pydantic-settings takes them in any case."""
    return sorted(name.upper() for name in os.environ if name.upper().startswith(PREFIX))


def variables_for(words: Sequence[str]) -> list[str]:
    """Those that are set, for this setting or for any in this table."""
    own = _variable(words)
    return [name for name in _given() if name == own or name.startswith(own + DELIMITER)]


def refuse_misspelt_variables(keys: Iterable[str]) -> None:
    """`keys` are dotted. A variable whose first word is no setting would otherwise be ignored without a word."""
    known = [_variable(key.split(".")).removeprefix(PREFIX) for key in keys]
    for name in (name.removeprefix(PREFIX) for name in _given()):
        if name.partition(DELIMITER)[0] not in known and (found := difflib.get_close_matches(name, known, 1, _ALIKE)):
            raise SettingsError(f"{PREFIX}{name} is not a setting. The nearest valid one is {PREFIX}{found[0]}.")
