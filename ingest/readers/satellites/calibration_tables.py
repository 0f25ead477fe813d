"""Reading users' tables of calibration constants: antenna pattern, MHS constants and harmonisation coefficients."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers.satellites.platforms import platform_name
from sondematch.ingest.readers.tables import Column, read_table, refuse_rows
from sondematch.processor.arrays import Floats
from sondematch.processor.calibration.counts import COEFFICIENTS
from sondematch.processor.calibration.harmonisation import plausible
from sondematch.processor.calibration.sounders import SOUNDERS
from sondematch.processor.errors import InputError
from sondematch.processor.instruments import name_key

_SATELLITE = Column("satellite", "text", aliases=("platform", "source"))
_CHANNEL = (_SATELLITE, Column("instrument", "text"), Column("channel", "integer"))
_FRACTIONS = ["g_earth", "g_space", "g_platform"]
VALUES = [f"v{number}" for number in range(1, 6)]
_COVARIANCES = [f"covariance_{name}" for name in COEFFICIENTS]
BY_TEMPERATURE = {"nonlinearity_h1_to_h5": "nonlinearity", "warm_target_correction_k_h1_to_h5": "warm_target"}
CORRECTIONS = BY_TEMPERATURE | {
    "cold_space_correction_k_h1_to_h5": "cold_space",
    "polarisation_h1_to_h5": "polarisation",
}
_NOT_NEEDED = ("prt_ohm_to_k_c0_to_c3", "reference_resistors_ohm", "thermistor_counts_to_k_c0_to_c4")
"""A level 1b file has its own temperatures, or the polynomials for them."""


def _by_channel(path: Path, *columns: Column) -> pd.DataFrame:
    table = read_table(path, (*_CHANNEL, *columns))
    table["satellite"] = table.satellite.map(platform_name)
    table["instrument"] = table.instrument.map(name_key).map({name_key(name): name for name in SOUNDERS})
    refuse_rows(table.instrument.isna(), path.name, f"the instrument must be one of {', '.join(SOUNDERS)}.")
    known = {(name, number) for name, sounder in SOUNDERS.items() for number in sounder.channels.tolist()}
    unknown = pd.Series([each not in known for each in zip(table.instrument, table.channel, strict=True)], table.index)
    refuse_rows(
        unknown, path.name, "the instrument has no such channel. AMSU-B's are 16 to 20, and the others' start at 1."
    )
    return table


def read_antenna(path: Path) -> pd.DataFrame:
    fractions = (
        Column(name, "number", limits=(0.5, 1.0) if name == "g_earth" else (-1e-3, 0.5)) for name in _FRACTIONS
    )
    table = _by_channel(path, Column("fov", "integer", aliases=("view",), limits=(1, 90)), *fractions)
    refuse_rows((table[_FRACTIONS].sum(axis=1) - 1).abs() > 1e-4, path.name, "the three fractions do not add up to 1.")
    refuse_rows(table.duplicated(["satellite", "instrument", "channel", "fov"]), path.name, "this view is given twice.")
    for (satellite, instrument), rows in table.groupby(["satellite", "instrument"]):
        sounder = SOUNDERS[str(instrument)]
        if len(rows) != sounder.views * sounder.channels.size or rows.fov.max() != sounder.views:
            raise InputError(
                f"{path.name}: {satellite} {instrument} has {len(rows)} rows. "
                f"It needs views 1 to {sounder.views} of each of its {sounder.channels.size} channels."
            )
    return table


def _case_number(quantity: str, case: str) -> float:
    """The instrument temperature or the space view that a row is for; NaN for all."""
    found = re.search(
        r"(\d{3}(?:[.,]\d*)?)\s*k$" if quantity in BY_TEMPERATURE else r"profile\s*([0-3])$", case.lower()
    )
    return float(found[1].replace(",", ".")) if found else np.nan


def read_constants(path: Path) -> pd.DataFrame:
    values = (Column(name, "number", allow_empty=True) for name in VALUES)
    table = read_table(
        path, (_SATELLITE, Column("quantity", "text"), Column("case", "text", allow_empty=True), *values)
    )
    table["satellite"] = table.satellite.map(platform_name)
    table = table.assign(instrument="MHS", quantity=table.quantity.str.lower())
    table = table[~table.quantity.isin(_NOT_NEEDED)]
    known = [*CORRECTIONS, "prt_weights"]
    refuse_rows(~table.quantity.isin(known), path.name, f"the quantity must be one of {', '.join(known)}.")
    refuse_rows(table[VALUES].isna().any(axis=1), path.name, "this quantity needs all five values.")
    table = table.assign(number=list(map(_case_number, table.quantity, table["case"])))
    cases = table.groupby(["satellite", "quantity"]).number.transform("size")
    unclear = table.duplicated(["satellite", "quantity", "number"]) | ((cases > 1) & table.number.isna())
    refuse_rows(unclear, path.name, "each row of a quantity needs a case of its own, ending like 288.0 K or profile 0.")
    for line, quantity, row in zip(table.index, table.quantity, table[VALUES].to_numpy(), strict=True):
        if quantity == "prt_weights" and (row.min() < 0 or not row.any()):
            raise InputError(f"{path.name}, line {line}: no weight may be negative, and one must be above zero.")
        if quantity in CORRECTIONS and not plausible(CORRECTIONS[quantity], row, SOUNDERS["MHS"].wavenumber_per_cm):
            raise InputError(f"{path.name}, line {line}: a value is far too large. Check its unit against the manual.")
    return table


def covariance_of(rows: pd.DataFrame) -> Floats:
    """Of one channel's coefficients, in the order of their rows."""
    return np.asarray(rows[[f"covariance_{name}" for name in rows.coefficient]].to_numpy(np.float64))


def _check_channel(rows: pd.DataFrame, path: Path) -> None:
    sounder, where = SOUNDERS[rows.instrument.iloc[0]], f"{path.name}, line {rows.index[0]}"
    wavenumber_per_cm = sounder.wavenumber_per_cm[sounder.channels == rows.channel.iloc[0]]
    for line, name, value in zip(rows.index, rows.coefficient, rows.value, strict=True):
        if not plausible(name, np.array(value), wavenumber_per_cm):
            raise InputError(f"{path.name}, line {line}: {name} is far too large. Check its unit against the manual.")
    covariance = covariance_of(rows)
    if np.isnan(covariance).any() or (np.diag(covariance) <= 0).any():
        raise InputError(f"{where}: each coefficient needs a variance above zero, and a covariance with the others.")
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    if not np.allclose(correlation, correlation.T, atol=1e-3) or np.linalg.eigvalsh(correlation)[0] < -1e-3:
        raise InputError(f"{where}: this channel's covariance is not symmetric and positive. Check its values.")


def read_harmonisation(path: Path) -> pd.DataFrame:
    covariances = (Column(name, "number", required=False) for name in _COVARIANCES)
    table = _by_channel(path, Column("coefficient", "text"), Column("value", "number"), *covariances)
    table["coefficient"] = table.coefficient.map(name_key).map({name_key(name): name for name in COEFFICIENTS})
    refuse_rows(table.coefficient.isna(), path.name, f"the coefficient must be one of {', '.join(COEFFICIENTS)}.")
    refuse_rows(
        table.duplicated(["satellite", "instrument", "channel", "coefficient"]), path.name, "this is given twice."
    )
    for _, rows in table.groupby(["satellite", "instrument", "channel"]):
        _check_channel(rows, path)
    return table
