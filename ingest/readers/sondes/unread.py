"""Formats of soundings that we recognise but do not read. Each is named, with the way in through the profile table."""

import re

from sondematch.ingest.readers import bufr
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.sondes.netcdf import names
from sondematch.ingest.readers.text import decode_head

DROPSONDE = "a dropsonde's descent"
NCEP_BUFR = "NCEP BUFR (prepbufr or a dump such as adpupa), coded by NCEP's own tables"
_VAISALA = "an export of a Vaisala sounding system"

_TEXTS = (
    (DROPSONDE, r"^AVAPS-[DT]\d\d |^(Data Type|Sonde Id).*dropsonde|\bXX(AA|BB)\s+\d{4}[\d/]\s+99\d{3}\s"),
    ("TEMP in the alphanumeric code (TAC, FM 35 to 38)", r"\b(TT|UU|II)(AA|BB|CC|DD)\s+(\S+\s+)?\d{4}[\d/]\s+\d{5}\s"),
    ("a SHARPpy sounding", r"^\s*%TITLE%(?s:.*)^\s*%RAW%"),
    (
        _VAISALA,
        r"Balloon release (date|time)|Release point latitude|\bHeightMSL\b.*\b(Dewp|RH)\b|<Row .*(IdPk|TimePk)="
        r"|Information about (map|sounding):|\bPscl\b.*\bRH\b|Started at.*\n(?s:.*)\bHgt/MSL\b",
    ),
    (
        "an export of a Meteomodem sounding system",
        r"^\W*Time\s+Altitude\s+Latitude\s+Longitude\s+VE\w*\s+VN\w*\s|\bWindF\b.*\bWindD\b",
    ),
    ("a sounding in NOAA's FSL format", r"^ *254 +\d+ +\d+ +[A-Z]{3} +\d{4} *\n +1 "),
    ("a sounding in NCAR's CLASS or EOL format", r"^Data Type(/Direction)?:(?s:.*)^(Launch|Release) Site"),
)
_ACCESS_DATABASE = b"Standard Jet DB"
_VAISALA_SIGNS = (b"DigiCORA", b"EDT_des", b"DB_KEYS")
_MADIS_VARIABLES = {"prMan", "tpMan"}
_ASPEN_NAMES = {"AspenVersion", "AspenConfigSetName", "AvapsEditorVersion"}


def refusal(where: str, what: str) -> str:
    return (
        f"{where}: is {what}, which sondematch does not read. Write its levels as a profile table, a CSV with the "
        "columns site, launch_time, pressure_hpa, latitude, longitude, sonde_temperature_k and a humidity, and ingest "
        "that. docs/soundings.md describes it."
    )


def is_ncep_bufr(file: InputFile) -> bool:
    """NCEP's files begin with the tables that they are coded by."""
    return bufr.data_category(file) == bufr.TABLES_CATEGORY


def _netcdf_format(file: InputFile) -> str | None:
    found = names(file)
    if found >= _MADIS_VARIABLES:
        return "a MADIS file of soundings"
    attributes = " ".join(str(file.netcdf.getncattr(name)) for name in file.netcdf.ncattrs())
    if re.search(r"drop-?(wind)?sonde", attributes, re.IGNORECASE):
        return DROPSONDE
    if found & _ASPEN_NAMES:
        return "a dropsonde or radiosonde profile from NCAR's ASPEN"
    from_vaisala = re.search(r"Vaisala|\bMW[345]1\b|DigiCORA", attributes, re.IGNORECASE)
    return f"{_VAISALA}, or a NetCDF file made from one" if from_vaisala else None


def unread_format(file: InputFile) -> str | None:
    """What the file is, for `refusal`, if it is a sounding in a format that we know but do not read."""
    if file.is_netcdf:
        return _netcdf_format(file)
    if is_ncep_bufr(file):
        return NCEP_BUFR
    if _ACCESS_DATABASE in file.head[:32]:
        signs = (*_VAISALA_SIGNS, *(sign.decode().encode("utf-16-le") for sign in _VAISALA_SIGNS))
        return _VAISALA if file.name.lower().endswith(".dc3db") or any(sign in file.head for sign in signs) else None
    # The frame of a GTS bulletin may hold zero bytes, which would make the text pass for binary.
    text = decode_head(file.head) or file.head.decode("ascii", errors="replace")
    return next((what for what, pattern in _TEXTS if re.search(pattern, text, re.IGNORECASE | re.MULTILINE)), None)
