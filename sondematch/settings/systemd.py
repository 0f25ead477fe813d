"""The systemd unit that keeps the daemon running."""

import os
import pwd
import sys
from pathlib import Path

from sondematch.processor.errors import SettingsError

UNIT_NAME = "sondematch.service"
VARIABLES_NAME = "sondematch.env"

_UNIT = """\
# Written by `sondematch init --systemd`. Copy it to /etc/systemd/system, then: systemctl enable --now sondematch
[Unit]
Description=sondematch: fetch radiosondes, models and satellite data, and compare them
Wants=network-online.target
After=network-online.target postgresql.service
RequiresMountsFor={mount}

[Service]
Type=exec
User={user}
# For variables such as SONDEMATCH_DATABASE_URL, keys and HTTPS_PROXY. Anyone can read a unit, so put none here.
EnvironmentFile=-{variables}
ExecStart={command}
Restart=on-failure
RestartSec=60
# Status 2 is a mistake in the settings, which no restart mends.
RestartPreventExitStatus=2
# The daemon stops its own workers and its embedded database, in order.
KillMode=mixed
TimeoutStopSec=120
NoNewPrivileges=yes
Nice=10

[Install]
WantedBy=multi-user.target
"""


def _literal(text: object) -> str:
    """In a unit, % starts a specifier."""
    return str(text).replace("%", "%%")


def _quoted(text: object) -> str:
    return '"' + _literal(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _user() -> str:
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return str(os.geteuid())


def unit_file(home: Path) -> str:
    """For this user, this installation and this home."""
    if not f"{home}{sys.executable}".isprintable():
        raise SettingsError("A unit cannot name a folder that has a line break or other control character in its path.")
    # In a command's arguments, $ starts a variable.
    command = f"{_quoted(sys.executable)} -m sondematch --home {_quoted(home).replace('$', '$$')} daemon"
    return _UNIT.format(mount=_quoted(home), user=_user(), variables=_literal(home / VARIABLES_NAME), command=command)


def variables_file(database_url: str) -> str:
    """Within double quotes, systemd takes a backslash to protect these four signs."""
    escaped = "".join(f"\\{sign}" if sign in '\\"$`' else sign for sign in database_url)
    return f'SONDEMATCH_DATABASE_URL="{escaped}"\n'
