"""What a model's levels add: real soundings with the real ERA5 and GFS files of their time, and made-up tables."""

import pandas as pd
import pytest

from tests.support.launches import table
from tests.support.shared import shared

ROWS = (
    "SELECT file_name AS sounding, channel, difference_k, resolution_k, tb_source_k - tb_sonde_k AS by_tb_k"
    " FROM report.departures JOIN report.launches USING (launch_id) ORDER BY 1, 2"
)


def test_the_plain_difference_is_the_references_under_either_method(user):
    reference = pd.read_csv(shared("reference/gridded_pairs.csv"))
    models = [next(shared("data/models").glob(f"*/{name}")) for name in reference.model_file.unique()]
    user.settings("[collocation]\ndrift = false")
    user.ingest(*(shared(f"data/coincident/{name}") for name in reference.sounding.unique()), *models)
    rows = user.sql(ROWS)
    plain_k = rows.difference_k + rows.resolution_k
    both = reference.merge(rows.assign(plain_k=plain_k), on=["sounding", "channel"])
    assert len(both) == 13
    assert both.plain_k.to_numpy() == pytest.approx(both.difference_k_x.to_numpy(), abs=0.1)
    assert (rows.difference_k == rows.by_tb_k).all()
    assert rows.resolution_k.abs().max() > 0.2

    user.settings('[collocation]\ndrift = false\n[comparison]\nmethod = "plain"')
    user.do("reprocess")
    papers = user.sql(ROWS)
    assert (papers.resolution_k == 0).all()
    assert papers.difference_k.to_numpy() == pytest.approx(plain_k.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(("stated", "taken"), [("", "sounding"), ("Model", "model"), ("pressure", "pressure")])
def test_a_table_can_say_what_its_models_levels_are(user, tmp_path, stated, taken):
    user.ingest(table(tmp_path / "pair.csv", model_level_type=stated))
    assert user.value("SELECT level_type FROM report.comparisons") == taken
    assert (user.value("SELECT max(abs(resolution_k)) FROM report.departures") > 0) == bool(stated)


def test_an_unknown_level_type_is_refused(user, tmp_path):
    said = user.ingest(table(tmp_path / "pair.csv", model_level_type="sigma"), status=1).err
    assert "model_level_type is 'sigma'" in said
