"""Rows that NumPy encodes by column, against psycopg's encoding of each value."""

import numpy as np
import pytest

from sondematch.archive.database.bulk import encode_columns, encode_rows
from sondematch.archive.tables.results import SONDE_TB
from sondematch.processor.flags import Flag


@pytest.mark.parametrize("u_k", [np.array([0.1, -0.0, np.inf]), np.array([0.1, np.nan, 0.3]), 0.5, np.nan, None])
def test_columns_are_encoded_as_their_rows_are(u_k):
    columns = {
        "sounding_id": 2**53 - 1,
        "instrument": "Гелиос",
        "channel": np.array([1, 2, 70000]),
        "u_sonde_k": u_k,
        "qcflags": Flag.GROSS_ERROR,
        "usable": np.array([True, False, True]),
    }
    rows = [{name: each[n] if np.ndim(each) else each for name, each in columns.items()} for n in range(3)]
    assert encode_columns(SONDE_TB, 3, columns) == encode_rows(SONDE_TB, rows)
