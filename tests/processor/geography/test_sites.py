import pickle

import pytest

from sondematch.processor.geography.sites import Site, SiteTable, builtin_sites


@pytest.mark.parametrize(
    ("identifier", "code"),
    [
        *(
            (spelling, "PAY")
            for spelling in ("PAY", " pay", "06610", "6610", "6610.0", "0-20000-0-06610", "SZM00006610")
        ),
        ("0-20008-0-POT", "POT"),
        ("twpC3", "DAR"),
        ("1001", "01001"),
        ("10,393", "LIN"),
        ("AUM00011035", "AUM00011035"),
        ("USW00010393", "USW00010393"),
        ("FPUW5GN", "FPUW5GN"),
    ],
)
def test_code(identifier, code):
    assert SiteTable(builtin_sites()).code(identifier) == code


def test_the_papers_islands_are_sea():
    sea = {site.code for site in builtin_sites() if site.surface == "sea"}
    assert sea == {"REU", "NAU", "MAN", "NYA", "GRA", "TEN"} | {"FAA", "MAQ", "MTS"}


def test_users_sites_win_and_the_table_can_go_to_a_worker():
    own = (Site("NYA", "Ny-Ålesund", 78.92, 11.93, surface="land"), Site("VIE", "Wien", 48.2, 16.4, 200, ("11035",)))
    table = pickle.loads(pickle.dumps(SiteTable((*builtin_sites(), *own))))
    assert table.get(table.code("01004")).surface == "land"
    assert table.code("AUM00011035") == "VIE"
    assert table.get("nowhere") is None
