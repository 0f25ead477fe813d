"""What an ingest loads before it has met a file."""

import subprocess
import sys


def test_the_command_loads_no_library_that_only_some_files_need():
    slow = "{'pandas', 'pyarrow', 'scipy', 'numba', 'h5py', 'netCDF4', 'eccodes', 'xarray', 'httpx'}"
    code = f"import sys, sondematch.workflows.writing; print(sorted({slow} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
