"""The tables of EUMETSAT's SEVIRI-IASI uncertainty evaluation (2011). Expected values are typed from it."""

import numpy as np
import pytest

from sondematch.processor.intercalibration.budget import BudgetPart, in_quadrature, uncertainty_k
from sondematch.processor.intercalibration.collocations import Collocations
from sondematch.processor.intercalibration.correction import Comparands
from sondematch.processor.intercalibration.fitting import intercalibrate
from sondematch.processor.intercalibration.options import CorrectionOptions
from sondematch.processor.intercalibration.seviri import effective_noise_k, seviri_bands, seviri_processes

BANDS = seviri_bands("Meteosat-8")
TABLE_2 = np.array([
    [0.0010, 0.0023, 0.0028, 0.0031, 0.0035, 0.0039, 0.0045, 0.0048],
    [-0.0003, 0.0004, -0.0003, -0.0008, -0.0005, -0.0007, -0.0008, -0.0005],
    [0.0191, 0.0218, 0.0257, 0.0325, 0.0287, 0.0398, 0.0431, 0.0399],
    [-0.0002, 0.0000, -0.0002, -0.0002, -0.0005, -0.0002, -0.0002, -0.0004],
    [0.0063, 0.0000, 0.0000, 0.0000, 0.0000, 0.0000, 0.0000, 0.0000],
    [0.0019, 0.0008, 0.0003, 0.0001, 0.0002, 0.0000, 0.0000, 0.0001],
])  # fmt: skip
TABLE_2_TOTAL = [0.0202, 0.0220, 0.0259, 0.0326, 0.0289, 0.0400, 0.0433, 0.0402]
TABLE_5 = np.array([
    [0.1567, 0.0130, 0.0168, 0.0213, 0.0203, 0.0328, 0.0240, 0.0163],
    [0.0955, 0.0030, 0.0046, 0.0095, 0.0071, 0.0128, 0.0090, 0.0046],
    [0.1196, 0.0081, 0.0104, 0.0165, 0.0145, 0.0221, 0.0180, 0.0118],
    [0.0125, 0.0051, 0.0049, 0.0020, 0.0072, 0.0017, 0.0016, 0.0035],
    [0.0007, 0.0000, 0.0000, 0.0000, 0.0000, 0.0000, 0.0000, 0.0000],
    [0.0049, 0.0004, 0.0004, 0.0004, 0.0006, 0.0005, 0.0005, 0.0009],
    [0.0076, 0.0002, 0.0001, 0.0006, 0.0006, 0.0004, 0.0004, 0.0003],
])  # fmt: skip
TABLE_7 = {
    "systematic": [0.020, 0.022, 0.026, 0.033, 0.029, 0.040, 0.043, 0.040],
    "random": [0.220, 0.016, 0.021, 0.029, 0.027, 0.042, 0.031, 0.021],
    None: [0.221, 0.027, 0.033, 0.043, 0.040, 0.058, 0.054, 0.045],
}


@pytest.fixture(scope="module")
def channels():
    """The preset on synthetic scenes, since the report's own collocations are not published."""
    collocations = []
    for band in BANDS:
        scenes = band.radiance(band.standard_tb_k + np.linspace(-40, 10, 40))
        plain = Collocations(band, np.zeros(40, int), scenes, scenes, (0.01 * scenes) ** 2)
        collocations.append(seviri_processes().added_to(plain))
    who = Comparands("Meteosat-8", "SEVIRI", "IASI")
    return intercalibrate(who, collocations, CorrectionOptions(draws=4000)).channels


def by_process(channels, kind):
    return np.transpose([
        [uncertainty_k(p.covariance, each.band, each.band.standard_tb_k)[0] for p in each.parts if p.kind == kind]
        for each in channels
    ])  # fmt: skip


def test_table_2_follows_from_table_1(channels):
    totals = [each.u_budget_k("systematic")[0] for each in channels]
    assert totals == pytest.approx(TABLE_2_TOTAL, rel=0.10)
    assert totals[3:] == pytest.approx(TABLE_2_TOTAL[3:], rel=0.02)
    assert by_process(channels, "systematic") == pytest.approx(np.abs(TABLE_2), abs=0.0006)


def test_table_4s_effective_noise():
    imager_k, sounder_k = np.transpose([effective_noise_k(band.name) for band in BANDS])
    assert imager_k == pytest.approx([0.024, 0.014, 0.014, 0.023, 0.029, 0.022, 0.031, 0.068], abs=0.003)
    assert sounder_k == pytest.approx([0.034, 0.010, 0.005, 0.026, 0.030, 0.016, 0.018, 0.018], abs=0.003)


def test_table_3_gives_the_proportions_of_table_5(channels):
    """Its size depends on the collocations, but each process's share does not. The table is a Monte Carlo too."""
    found = by_process(channels, "random")
    shares, printed = (table / np.linalg.norm(table, axis=0) for table in (found, TABLE_5))
    assert shares == pytest.approx(printed, rel=0.12, abs=0.004)


@pytest.mark.parametrize("kind", TABLE_7)
def test_table_7_follows_from_tables_2_and_5(kind):
    found = []
    for band, systematic_k, random_k in zip(BANDS, TABLE_2.T, TABLE_5.T, strict=True):
        parts = [
            BudgetPart("", own, np.array([(u_k * band.standard_radiance_per_k) ** 2, 0, 0]))
            for own, column in (("systematic", systematic_k), ("random", random_k))
            for u_k in column
        ]
        found.append(float(uncertainty_k(in_quadrature(parts, kind), band, band.standard_tb_k)))
    assert found == pytest.approx(TABLE_7[kind], abs=0.0006)
