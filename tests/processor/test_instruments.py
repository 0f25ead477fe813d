import pickle

import numpy as np
import pandas as pd
import pytest

from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.errors import SettingsError
from sondematch.processor.instruments import builtin_instruments, find_instrument
from tests.support.shared import shared

KNOWN = builtin_instruments()


def test_every_reference_channel_is_built_in():
    reference = pd.read_csv(shared("reference/channels.csv"))
    assert sum(len(instrument.channels) for instrument in KNOWN.values()) == len(reference) == 162
    for row in reference.itertuples():
        channel = next(each for each in KNOWN[row.instrument].channels if each.number == row.channel)
        expected = {row.centre_ghz + a * row.offset1_ghz + b * row.offset2_ghz for a in (-1, 1) for b in (-1, 1)}
        assert sorted(channel.passband_centres_ghz) == pytest.approx(sorted(expected))
        assert (channel.bandwidth_mhz, channel.polarisation) == (row.bandwidth_mhz, row.polarisation)


def test_standard_atmospheres_are_the_reference_ones():
    for name, rows in pd.read_csv(shared("reference/standard_atmospheres.csv")).groupby("profile"):
        air = standard_atmospheres()[name]
        found = np.column_stack([air.pressure_hpa, air.temperature_k, air.specific_humidity, air.ozone_vmr])
        np.testing.assert_allclose(found, rows.iloc[:, 1:], rtol=1e-9)


def test_names_ignore_case_and_punctuation():
    assert [find_instrument(name, KNOWN).name for name in ("amsua", "ssm_t2", " Atms")] == ["AMSU-A", "SSM/T-2", "ATMS"]
    with pytest.raises(SettingsError, match="Did you mean ATMS"):
        find_instrument("ATSM", KNOWN)


def test_labels_and_geometry():
    assert (KNOWN["ATMS"].channels[17].label, KNOWN["MWI"].channels[1].label) == ("183.31±7 GHz", "18.7 GHz H")
    assert (KNOWN["ATMS"].scan, KNOWN["GMI"].scan) == ("cross-track", "conical")
    assert set(KNOWN["GMI"].incidence_deg) == {52.9, 49.2}
    # ATMS's outermost view, 52.725° from nadir, meets the ground at 64.1°.
    assert KNOWN["ATMS"].scan_angle_deg(64.1) == pytest.approx(52.725, abs=0.1)


def test_an_instrument_survives_the_trip_to_a_worker():
    assert {KNOWN["ICI"]: 1}[pickle.loads(pickle.dumps(KNOWN["ICI"]))] == 1
