"""Small satellite files in the layouts for which no real file is at hand, and a way to read any such file."""

import netCDF4
import numpy as np

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.satellites import read_swaths
from sondematch.processor.options.satellite import ReadingOptions

C1, C2 = 1.191042972e-5, 1.438776877
MHS_WAVENUMBERS = np.array([2.96872, 5.236956, 6.114597, 6.114597, 6.348092])
AMSU_B_WAVENUMBERS = np.array([89.0, 150.0, 183.31, 183.31, 183.31]) / 29.9792458


def read_swath(path):
    with InputFile(path) as file:
        (swath,) = read_swaths(file, ReadingOptions())
    return swath


def planck(wavenumber, tb_k):
    return C1 * wavenumber**3 / np.expm1(C2 * wavenumber / tb_k)


def _put(record, offset, kind, values):
    data = np.asarray(values).astype(f">{kind}").tobytes()
    record[offset : offset + len(data)] = np.frombuffer(data, "u1")


def humidity_level1b(path, tb_k, name=b"NSS.MHSX.NN.D10001", archive_header=False, line_flags=(0, 0, 0, 0)):
    """Four scans of NOAA-18 whose counts give these five temperatures. The third is marked not to be used.

    The last has `line_flags` as its four bytes of problem codes.
    """
    header, *scans = records = np.zeros((5, 3072), dtype="u1")
    _put(header, 0, "u1", list(b"NSS"))
    _put(header, 22, "u1", list(name))
    for offset, value in ((14, 1), (72, 7), (132, 4)):
        _put(header, offset, "u2", [value])
    offset, wavenumbers = (416, MHS_WAVENUMBERS) if b"MHSX" in name else (324, AMSU_B_WAVENUMBERS)
    _put(header, offset, "i4", np.rint(np.column_stack([wavenumbers, np.zeros(5), np.ones(5)]) * 1e6))
    counts = np.rint((planck(wavenumbers, np.array(tb_k)) + 0.01) / 2e-6)
    for line, scan in enumerate(scans):
        _put(scan, 0, "u2", [line + 1, 2010, 32])
        _put(scan, 8, "u4", [3_600_000 + 2667 * line])
        _put(scan, 24, "u4", [2**31 * (line == 2)])
        _put(scan, 28, "u1", np.multiply(line_flags, line == 3))
        _put(scan, 60, "i4", [[0, 20_000, -10_000]] * 5)
        _put(scan, 212, "i2", [[4000, 60 * view, 0] for view in range(90)])
        _put(scan, 752, "i4", [[1500 * (line + 1), 1500 * view] for view in range(90)])
        _put(scan, 1480, "u2", [[view, *counts] for view in range(90)])
    path.write_bytes(b" " * 512 * archive_header + records.tobytes())
    return path


_CONICAL = {
    "MWI": (
        "n_data_groups",
        8,
        {
            **{f"{band}_vh": (band, [2 * i, 2 * i + 1]) for i, band in enumerate(("18", "23", "31"))},
            "50_53_v": ("50", [6, 8, 10, 12]),
            "50_53_h": ("50", [7, 9, 11, 13]),
            "89_vh": ("89", [14, 15]),
            "118_v": ("118", [16, 17, 18, 19]),
            "165_v": ("165", [20]),
            "183_v": ("183", [21, 22, 23, 24, 25]),
        },
    ),
    "ICI": (
        "n_horns",
        7,
        {
            band: (band, columns)
            for band, columns in zip(
                ("183", "243", "325", "448", "664"), ([0, 1, 2], [3, 4], [5, 6, 7], [8, 9, 10], [11, 12]), strict=True
            )
        },
    ),
}


def _variable(group, name, dimensions, values):
    for dimension, size in zip(dimensions, np.shape(values), strict=True):
        if dimension not in group.dimensions:
            group.createDimension(dimension, size)
    variable = group.createVariable(name, "f8", dimensions, fill_value=-9999.0)
    variable[:] = np.ma.masked_invalid(values)
    return variable


def _eps_root(path, instrument, spacecraft):
    root = netCDF4.Dataset(path, "w")
    times = {"sensing_start_time_utc": "2026-03-01 12:00:00.000", "sensing_end_time_utc": "2026-03-01 12:00:08.000"}
    root.setncatts({"spacecraft": spacecraft, "instrument": instrument, **times})
    root.createGroup("quality")
    return root


EPS_START_S = 2251.5 * 86400
"""2026-03-01 12:00, since 2020."""


def eps_conical(path, instrument, wavenumbers, tb_k):
    """Five scans of 14 samples. Each horn lies 0.01° north of the last, and the first sample is fill."""
    horn, horns, bands = _CONICAL[instrument]
    prefix, offsets_k = instrument.lower(), 0.1 * np.arange(len(tb_k))
    with _eps_root(path, instrument, "SGB1") as root:
        measured, placed = root.createGroup("data/measurement_data"), root.createGroup("data/navigation_data")
        constants = {"centre_wavenumber": wavenumbers, "bt_conversion_a": 1 + 0 * tb_k, "bt_conversion_b": offsets_k}
        for name, values in constants.items():
            _variable(measured, name, ["n_channels"], values)
        radiance = np.tile(planck(wavenumbers, tb_k - offsets_k), (5, 14, 1))
        radiance[0, 0] = np.nan
        for name, (band, columns) in bands.items():
            _variable(
                measured, f"{prefix}_radiance_{name}", ["n_scan", "n_samples", f"n_{band}"], radiance[..., columns]
            )
        scan, tie, feed = np.meshgrid(np.arange(5), [0, 3, 6, 9, 12, 13], np.arange(horns), indexing="ij")
        ties = {"latitude": 10 + 0.08 * scan + 0.01 * feed, "longitude": 20 + 0.02 * tie}
        for name, values in {**ties, f"{prefix}_oza": 53 + 0.1 * feed, f"{prefix}_azimuth": 1.0 * tie}.items():
            _variable(placed, name, ["n_scan", "n_subs", horn], values)
        times = _variable(placed, "time_start_scan_utc", ["n_scan"], EPS_START_S + np.arange(5) * 4 / 3)
        times.units = "seconds since 2020-01-01 00:00:00.000"
    return path


def eps_mws(path, tb_k):
    with _eps_root(path, "MWS", "SGA1") as root:
        placed, (scan, view) = root.createGroup("data/navigation"), np.mgrid[:3, :95]
        for name, values in {"lat": 10 + 0.15 * scan, "lon": 0.2 * view, "satellite_zenith_angle": view - 47.0}.items():
            _variable(placed, f"mws_{name}", ["n_scans", "n_fovs"], values)
        _variable(placed, "mws_scantime_utc", ["n_scans"], EPS_START_S + np.arange(3) * 2.254)
        dimensions = ["n_scans", "n_fovs", "n_channels"]
        _variable(
            root.createGroup("data/calibration"),
            "mws_toa_brightness_temperature",
            dimensions,
            np.tile(tb_k, (3, 95, 1)),
        )
    return path
