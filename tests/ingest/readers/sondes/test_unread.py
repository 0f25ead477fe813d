"""Files that are not read are named for what they are. The samples are synthetic, after each format's description."""

import netCDF4
import pytest

from sondematch.ingest.intake.kind import Preparation
from sondematch.ingest.intake.reading import read_file
from sondematch.processor.geography.sites import SiteTable
from sondematch.processor.options.processing import ProcessorOptions
from tests.support.shared import shared
from tests.support.temp_files import part, saved


def reading(path):
    return read_file(path, path.name, Preparation(ProcessorOptions(), SiteTable(()), releases=path))


def of_category(number):
    message = part("A")
    return message[:18] + bytes([number]) + message[19:]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\0\0\0\0\0\0\x01\r\r\nUSUK01 EGRR 011200\r\r\nTTAA 51111 03808 99008 15050 27010 00150=", "TAC"),
        (b"UUBB DBLK 01128 99510 70120 14612 00008 15050=", "TAC"),
        (b"UZNT13 KNHC 011200\nXXAA 51128 99251 70786 08158 99008 26010=", "dropsonde"),
        (b"AVAPS-T02 STA 123456789 200701 110956.00\nAVAPS-D02 P00 123456789", "dropsonde"),
        (
            b"%TITLE%\n OUN   200701/1200\n\n   LEVEL   HGHT   TEMP   DWPT\n%RAW%\n 966.00, 345.00, 3.6, -1.2\n%END%",
            "SHARPpy",
        ),
        (b"Station name\tHere\nBalloon release date and time\t2020-07-01T11:09:56\n", "Vaisala"),
        ("n Elapsed time  TimeUTC  P  HeightMSL  Temp  RH  Dewp\n".encode("utf-16"), "Vaisala"),
        (b'<?xml version="1.0"?>\n<SynchronizedSoundingData><Row SoundingIdPk="1" Pressure="1008"/>', "Vaisala"),
        (b"Time\tAltitude\tLatitude\tLongitude\tVE\tVN\tAscent\tWindF\tWindD\tDP\tT\tU\tPress\tFlag\n", "Meteomodem"),
        (b"    254     12      1      JUL    2020\n      1  99999   3808  50.22N  5.33W    87   1109\n", "FSL"),
        (b"\0\0\x13\0" + of_category(11) + of_category(2), "NCEP BUFR"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_is_named_with_the_way_in(content, name, tmp_path):
    failed = reading(saved(tmp_path, "nameless", content)).failed
    assert name in failed and "profile table" in failed and "no format" not in failed


@pytest.mark.parametrize(
    ("variables", "attributes", "name"),
    [
        (["prMan", "tpMan", "htMan", "staLat"], {}, "MADIS"),
        (
            ["base_time", "time_offset", "pres", "tdry"],
            {"SoundingDescription": "a dropsonde", "AspenVersion": "3"},
            "dropsonde",
        ),
        (["time", "p", "ta"], {"instrument": "Radiosonde RS41-SGP by Vaisala"}, "Vaisala"),
    ],
)
def test_a_known_netcdf_is_named(variables, attributes, name, tmp_path):
    with netCDF4.Dataset(tmp_path / "nameless", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.setncatts(attributes)
        dataset.createDimension("record", 2)
        for variable in variables:
            dataset.createVariable(variable, "f4", ("record",))[:] = 1.0
    failed = reading(tmp_path / "nameless").failed
    assert name in failed and "profile table" in failed


def test_real_bufr_without_soundings_says_what_it_holds(tmp_path):
    stream = shared("cases/sondes/08_synop_then_temp.bufr").read_bytes()
    assert (
        "is BUFR of surface reports from land" in reading(saved(tmp_path, "a", stream[: stream.rindex(b"BUFR")])).failed
    )


def test_soundings_behind_real_radiances_are_read_and_the_radiances_noted(tmp_path):
    radiances = min(shared("data/satellites").rglob("*.bufr")).read_bytes()
    found = reading(saved(tmp_path, "stream", radiances, part("B")))
    assert (found.kind, len(found.prepared.soundings)) == ("sonde", 1)
    assert "of other kinds than soundings were left out" in found.prepared.notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<HTML>Can't get 03808 Camborne Observations at 06Z 01 Jul 2020.</HTML>", "Wyoming's answer"),
        (b"<html><body>Gateway timeout</body></html>", "web page"),
        (b"Notes on TTAA and BUFR, and on the time and altitude of a launch.", "in no format"),
    ],
)
def test_only_the_unknown_is_in_no_format(content, cause, tmp_path):
    assert cause in reading(saved(tmp_path, "nameless", content)).failed
