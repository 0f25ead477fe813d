import numpy as np
import pandas as pd
import pytest

from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.radiative.line_by_line import LineByLineModel
from tests.support.cli import sondematch
from tests.support.shared import shared

HEADER = "profile,pressure_hpa,temperature_k,specific_humidity_kg_kg,ozone_vmr\n"
LEVELS = ["a,1000,290,0.008,\n", "a,500,255,0.001,\n", "a,100,210,3e-6,\n", "a,0.05,230,3e-6,\n"]
SEA = ("--surface", "sea")


@pytest.fixture
def simulate(tmp_path):
    def run(rows, *options):
        (path := tmp_path / "profiles.csv").write_text(HEADER + "".join(rows))
        return sondematch("--home", tmp_path, "simulate", path, *options)

    return run


@pytest.mark.parametrize("name", ["ATMS", "AMSU-A", "AMSU-B", "MHS", "SSM/T-2", "MWI", "ICI", "MWS"])
def test_every_row_of_the_reference(tmp_path, name):
    reference = pd.read_csv(shared("reference/line_by_line_tb.csv")).query("instrument == @name")
    assert len(reference) == 24 * len(builtin_instruments()[name].channels)
    for (emissivity, zenith), rows in reference.groupby(["emissivity", "zenith_deg"]):
        found = sondematch(
            *("--home", tmp_path, "simulate", shared("reference/standard_atmospheres.csv")),
            *("--instrument", name, "--emissivity", emissivity, "--zenith", zenith),
        ).table
        assert list(found.columns) == ["profile", "channel", "tb_k"]
        both = rows.merge(found, on=["profile", "channel"], how="outer")
        np.testing.assert_allclose(both.tb_k_y, both.tb_k_x, atol=0.05)


def test_level_order_does_not_matter_and_no_archive_is_made(simulate, tmp_path):
    assert simulate(LEVELS[::-1]).table.equals(simulate(LEVELS).table)
    assert [path.name for path in tmp_path.iterdir()] == ["profiles.csv"]


def test_a_conical_scanner_over_sea_uses_its_own_angles(simulate):
    found = simulate(LEVELS, "--instrument", "gmi", *SEA, "--wind", 15, "--salinity", 10, "--radiance").table
    column = np.array([[float(cell) for cell in row.split(",")[1:4]] for row in LEVELS]).T
    scene = Scene(*column, Surface("sea", 290.0, None, 15.0, 10.0), np.array([52.9] * 9 + [49.2] * 4))
    np.testing.assert_allclose(
        found.tb_k, LineByLineModel().simulate(builtin_instruments()["GMI"], scene).tb_k, atol=0.05
    )
    # Rayleigh-Jeans holds at 10.65 GHz: 2ck = 8.278e-6 mW m⁻² sr⁻¹ cm³ K⁻¹.
    assert found.radiance_mw_m2_sr_cm[0] == pytest.approx(8.278e-6 * (10.65 / 29.979) ** 2 * found.tb_k[0], rel=3e-3)


def test_an_instrument_and_a_model_from_the_settings(simulate, tmp_path):
    built_in = simulate(LEVELS).table.tb_k[17]
    (tmp_path / "mine.csv").write_text(
        "instrument,channel,centre_ghz,offset1_ghz,bandwidth_mhz\nMine,7,183.31,7,2000\n"
    )
    settings = f"instruments_file = '{tmp_path / 'mine.csv'}'\n[forward_model]\nmodel = 'line-by-line'\n"
    (tmp_path / "sondematch.toml").write_text(settings)
    found = simulate(LEVELS, "--instrument", "mine").table
    assert found.channel.tolist() == [7]
    assert 0.0 < abs(found.tb_k[0] - built_in) < 0.05


def test_a_profile_that_stops_low_gets_a_warning(simulate):
    assert simulate(LEVELS).err == ""
    outcome = simulate(LEVELS[:3])
    assert len(outcome.table) == 22
    assert "'a' at 100 hPa" in outcome.err


@pytest.mark.parametrize(
    ("rows", "options", "status", "message"),
    [
        ([*LEVELS, LEVELS[1]], (), 1, "line 6: profile 'a' repeats a pressure"),
        ([*LEVELS, "a,700,270,0,\n"], (), 1, "line 6: profile 'a' has no positive humidity"),
        ([*LEVELS, "a,700,270,0.002,1e-7\n"], (), 1, "lacks ozone"),
        ([*LEVELS, "b,700,270,0.002,\n"], (), 1, "profile 'b' has only one level"),
        (LEVELS[2:], (), 1, "the ground, at 100 hPa"),
        (["a,1000,17,0.008,\n", "a,500,-18,0.001,\n"], (), 1, "Celsius"),
        (["a,1000,230,0.0001,\n", *LEVELS[1:]], SEA, 1, "profiles.csv, profile 'a': The sea emissivity"),
        (LEVELS, ("--instrument", "ATSM"), 2, "Did you mean ATMS"),
        (LEVELS, ("--emissivity", "nan"), 2, "--emissivity must be"),
        (LEVELS, ("--zenith", 90), 2, "--zenith must be"),
        (LEVELS, (*SEA, "--emissivity", 0.9), 2, "not both"),
        (LEVELS, ("--wind", 3), 2, "need --surface sea"),
    ],
)
def test_bad_input_prints_no_numbers(simulate, rows, options, status, message):
    outcome = simulate(rows, *options)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
