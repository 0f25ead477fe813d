"""Places where a library's own habit would give a wrong number or wrong advice."""

from contextlib import contextmanager
from datetime import datetime

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sondematch.demo.model_state import Box
from sondematch.demo.um_files import pp_records
from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import um
from sondematch.processor.errors import InputError
from tests.support.collocation import RUN


@contextmanager
def stored(folder, values, **attributes):
    with netCDF4.Dataset(folder / "a.nc", "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("x", len(values))
        variable = dataset.createVariable("v", values.dtype, ("x",))
        variable[:] = values
        variable.setncatts(attributes)
    with InputFile(folder / "a.nc") as file:
        yield file, file.netcdf["v"]


@pytest.mark.parametrize(
    ("start", "an_hour_later"),
    [
        ("2020-1-1", "01:00"),
        ("2020-01-01 12", "13:00"),
        ("2020-01-01T12Z", "13:00"),
        ("2020-01-01  12:00:00", "13:00"),
        ("2020-01-01 12:00:0.0 0:00", "13:00"),
        ("2020-01-01 12:00:30 UTC", "13:00:30"),
        ("2020-01-01 12:00:00 UTC+2", "11:00"),
        ("2020-01-01 12:00 -6:00", "19:00"),
        ("2020-01-01T12:00:00+0530", "07:30"),
    ],
)
def test_every_part_of_a_reference_time_counts(tmp_path, start, an_hour_later):
    with stored(tmp_path, np.ones(1), units=f"hours since {start}") as opened:
        assert netcdf.times(*opened) == [datetime.fromisoformat(f"2020-01-01T{an_hour_later}Z")]


@pytest.mark.parametrize("clock", ["12:00:00 CET", "1200", "12:00:00 06:00", "12:00 pm"])
def test_a_reference_time_that_is_understood_only_in_part_is_refused(tmp_path, clock):
    with (
        stored(tmp_path, np.ones(1), units=f"hours since 2020-01-01 {clock}") as opened,
        pytest.raises(InputError, match="not a date"),
    ):
        netcdf.times(*opened)


def test_unsigned_values_in_a_signed_variable(tmp_path):
    codes = np.array([100, 40_000, 65_535], np.uint16).view(np.int16)
    with stored(tmp_path, codes, _Unsigned="true", scale_factor=0.5, missing_value=np.int16(-1)) as opened:
        assert_array_equal(netcdf.floats_by_fill_value(*opened, -9999.0), [50.0, 20_000.0, np.nan])


def test_a_packing_that_umfive_lacks_is_not_called_damage(tmp_path):
    box = Box(52.0, 14.0)
    record = bytearray(pp_records(24, np.full((1, *box.mesh[0].shape), 280.0), box, RUN, 0))
    np.frombuffer(record, ">i4")[1 + um.LBPACK] = 3
    (tmp_path / "a.pp").write_bytes(record)
    with um.inventory(InputFile(tmp_path / "a.pp")) as inventory, pytest.raises(InputError, match="unpacked PP"):
        inventory.stacks[0].load(np.array([0]))
