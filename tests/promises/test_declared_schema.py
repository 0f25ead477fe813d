"""`archive/schema` is today's schema: a new archive equals it. test_old_archives.py shows that migrated ones do."""

import pytest

from tests.promises.schema import DECLARED, declared_files, definitions, differing


def test_a_new_archive_has_the_declared_schema(database_url, declared):
    assert differing(definitions(database_url), declared) == [], "Run `python -m tests.promises.schema`."


def test_every_file_is_part_of_it():
    assert sorted(DECLARED.rglob("*.sql")) == sorted([DECLARED / "schema.sql", *declared_files()])


FLIP_THE_SIGN = """DO $$ BEGIN EXECUTE 'CREATE OR REPLACE VIEW report.departures AS ' || replace(
    pg_get_viewdef('report.departures'), 'd.tb_source_k - d.tb_sonde_k', 'd.tb_sonde_k - d.tb_source_k'); END $$"""


@pytest.mark.parametrize(
    ("edit", "kind"),
    [
        (FLIP_THE_SIGN, "view"),
        ("DROP INDEX archive.sounding_time", "index"),
        ("ALTER TABLE archive.departure DISABLE TRIGGER summary_delete_old", "trigger"),
        ("ALTER TABLE archive.departure DROP CONSTRAINT departure_u_total_k_check", "constraint"),
        ("ALTER TABLE archive.work ALTER attempts SET DEFAULT 1", "table"),
        ("ALTER FUNCTION report.bias RESET jit", "routine"),
        ("COMMENT ON COLUMN report.bias_row.mean_k IS 'Sonde minus source'", "type"),
        ("UPDATE archive.flag SET blocking = false WHERE name = 'low_burst'", "flag"),
    ],
)
def test_each_kind_of_edit_is_seen(user, declared, edit, kind):
    user.execute(edit)
    assert [found for found, _ in differing(definitions(user.url), declared)] == [kind]
