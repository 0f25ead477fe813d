import pytest

from sondematch.ingest.readers.instruments import read_instruments
from sondematch.processor.errors import InputError
from sondematch.processor.instruments import Channel, Instrument, builtin_instruments
from tests.support.shared import shared

HEADER = "instrument,channel,centre_ghz,offset1_ghz,bandwidth_mhz,polarisation,incidence_deg,altitude_km\n"


def read(tmp_path, rows):
    (path := tmp_path / "mine.csv").write_text(HEADER + rows)
    return read_instruments(path)


def test_the_reference_table_gives_the_built_in_passbands():
    def passbands(instruments):
        return {
            name: [(c.number, c.passband_centres_ghz, c.bandwidth_mhz, c.polarisation, c.nedt_k) for c in each.channels]
            for name, each in instruments.items()
        }

    assert passbands(read_instruments(shared("reference/channels.csv"))) == passbands(builtin_instruments())


def test_a_conical_scanner_in_any_order_and_spelling(tmp_path):
    found = read(tmp_path, "My-Sat,2,183.31,7,2000,h,53,\nmysat,1,89,,1000,,53,600\n")
    channels = (
        Channel(1, 89.0, (), 1000.0, incidence_deg=53.0),
        Channel(2, 183.31, (7.0,), 2000.0, "H", None, None, 53.0),
    )
    assert found == {"My-Sat": Instrument("My-Sat", channels, 600.0)}


def test_a_built_in_name_keeps_its_spelling(tmp_path):
    assert list(read(tmp_path, "amsu a,1,23.8,,270,QV,,\n")) == ["AMSU-A"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("X,1,89,,100,V,,\nX,1,90,,100,V,,\n", "line 3: X has this channel twice"),
        ("X,1,89,,100,V,53,\nX,2,90,,100,V,,\n", "line 3: X lacks incidence_deg"),
        ("X,1,89,,100,V,,800\nX,2,90,,100,V,,600\n", "line 3: X has two altitudes"),
        ("X,1,89,,100,RC,,\n", "line 2: the polarisation is 'RC'"),
        ("X,1,183.31,1,3000,V,,\n", "overlap"),
        ("X,1,2,3,100,V,,\n", "reach outside"),
        ("X,1,89000,,100,V,,\n", "MHz, not GHz"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows)


def test_a_row_of_totals_is_no_instrument(tmp_path):
    (tmp_path / "own.csv").write_text(
        "instrument,channel,centre_ghz,bandwidth_mhz\nown,1,23.8,200\nown,2,31.4,200\nTotal,3,55.2,400\n"
    )
    assert list(read_instruments(tmp_path / "own.csv")) == ["own"]
