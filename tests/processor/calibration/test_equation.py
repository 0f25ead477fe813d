from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.calibration.effects import CLASSES, effects_of
from sondematch.processor.calibration.equation import Measurement, Terms
from sondematch.processor.calibration.sounders import SOUNDERS
from sondematch.processor.packaged import packaged_rows
from tests.support.counts import equation

STEPS = {
    **dict.fromkeys(("earth_counts", "space_counts", "warm_counts"), 1.0),
    **dict.fromkeys(("warm_k", "cold_space", "earth_angle_deg", "space_angle_deg", "interference_k"), 1e-3),
    **dict.fromkeys(("nonlinearity", "polarisation", "space_fraction", "platform_fraction"), 1e-4),
    "platform_darkness": 1e-2,
}


def terms_of(sounder):
    """Every correction is large, so that no cross term hides."""
    rng = np.random.default_rng(1)
    ranges = {
        "earth_counts": (20000, 44000), "space_counts": (11000, 13000), "warm_counts": (41000, 43000),
        "warm_k": (280, 300), "cold_space": (0.2, 2), "nonlinearity": (-0.8, 0.8), "polarisation": (-0.02, 0.02),
        "space_fraction": (0.001, 0.02), "platform_fraction": (0.001, 0.01), "platform_darkness": (0.1, 0.9),
        "earth_angle_deg": (-50, 50), "space_angle_deg": (65, 85), "interference_k": (0, 0),
    }  # fmt: skip
    drawn = {name: rng.uniform(*limits, (40, sounder.channels.size)) for name, limits in ranges.items()}
    bands = dict(
        zip(("warm_offset_k", "warm_slope", "cold_offset_k", "cold_slope"), sounder.band_corrections, strict=True)
    )
    return Terms(**drawn, **bands, wavenumber_per_cm=sounder.wavenumber_per_cm)


@pytest.mark.parametrize("sounder", SOUNDERS.values(), ids=SOUNDERS)
def test_the_equation_is_the_one_that_the_report_prints(sounder):
    t = terms_of(sounder)
    printed = equation(
        t.wavenumber_per_cm * 29.9792458, sounder.band_corrections,
        t.earth_counts, t.space_counts, t.warm_counts, t.warm_k,
        q=t.nonlinearity, alpha=t.polarisation, cold_k=t.cold_space, g_space=t.space_fraction,
        g_platform=t.platform_fraction, dark=t.platform_darkness, earth_deg=t.earth_angle_deg,
        space_deg=t.space_angle_deg,
    )  # fmt: skip
    np.testing.assert_allclose(Measurement(t).tb_k, printed, atol=1e-6, rtol=0)


@pytest.mark.parametrize("sounder", SOUNDERS.values(), ids=SOUNDERS)
def test_every_sensitivity_matches_finite_differences(sounder):
    terms = terms_of(sounder)
    sensitivities = Measurement(terms).sensitivities()
    assert sensitivities.keys() == STEPS.keys()
    for name, step in STEPS.items():
        up, down = (Measurement(replace(terms, **{name: getattr(terms, name) + d})).tb_k for d in (step, -step))
        np.testing.assert_allclose(sensitivities[name], (up - down) / (2 * step), rtol=1e-6, atol=1e-9, err_msg=name)


def test_the_effects_fall_into_the_published_classes():
    kinds = {kind: {e.effect for e in effects_of("NOAA-15", "AMSU-B") if CLASSES[e.kind] == kind} for kind in CLASSES}
    assert kinds["independent"] == {"earth count noise", "earth angle random"}
    assert kinds["structured"] == {"space count noise", "warm count noise", "thermometer noise", "space angle random"}
    assert {"radio interference", "cold space", "platform radiance", "thermometer drift"} <= kinds["common"]


def test_every_effect_is_complete_and_a_skipped_correction_has_a_size():
    rows = packaged_rows("calibration_effects.csv")
    for row in rows:
        assert all(row[name] for name in ("size", "distribution", "pixels", "orbits", "time", "channels", "source")), (
            row
        )
        assert row["term"] in ("", *STEPS)
        assert row["unit"] in ("measured", "share", "K/year", "K peak", "K", "degree", "1")
    skipped = {row["correction"] for row in rows if row["case"] == "skipped" and min(map(float, row["size"].split()))}
    assert skipped == {row["correction"] for row in rows if row["case"] == "applied"}
