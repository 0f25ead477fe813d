import netCDF4
import pytest

from sondematch.ingest.readers.netcdf3 import check_complete
from sondematch.processor.errors import InputError


@pytest.mark.parametrize("file_format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize(("length", "types"), [(None, ["i2"]), (None, ["i2", "f8"]), (4, ["i2", "f4"])])
def test_the_whole_file_passes_and_every_shorter_one_fails(file_format, length, types, tmp_path):
    path = tmp_path / "f.nc"
    with netCDF4.Dataset(path, "w", format=file_format) as dataset:
        dataset.title = "odd"
        dataset.createDimension("time", length)
        dataset.createVariable("scalar", "i4")[...] = 1
        for kind in types:
            dataset.createVariable(kind, kind, ("time",))[:] = [1, 2, 3, 4]
    check_complete(path, "f.nc")
    whole = path.read_bytes()
    for size in range(len(whole) - 1, 4, -7):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            check_complete(path, "f.nc")
