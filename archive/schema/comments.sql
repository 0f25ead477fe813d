CREATE SCHEMA archive;
COMMENT ON SCHEMA archive IS 'sondematch''s own tables. They may change between releases: query schema report instead.';
CREATE SCHEMA report;
COMMENT ON SCHEMA report IS
    'The stable SQL surface. Differences are source minus sonde, uncertainties are standard (k=1), times are UTC.';

-- A column's name means the same in every view, so its comment is written once.
CREATE TABLE archive.glossary (
    name text PRIMARY KEY,
    meaning text NOT NULL
);

-- Comments on a view and all its columns. `special` maps a column to a comment that is not the glossary's.
CREATE PROCEDURE archive.describe(relation regclass, meaning text, special jsonb DEFAULT '{}')
LANGUAGE plpgsql AS $$
DECLARE
    item record;
BEGIN
    EXECUTE format(
        'COMMENT ON %s %s IS %L',
        (SELECT CASE relkind WHEN 'v' THEN 'VIEW' WHEN 'c' THEN 'TYPE' ELSE 'TABLE' END FROM pg_class WHERE oid = relation),
        relation, meaning);
    FOR item IN
        SELECT a.attname, coalesce(special ->> a.attname, g.meaning) AS meaning
        FROM pg_attribute a LEFT JOIN archive.glossary g ON g.name = a.attname
        WHERE a.attrelid = relation AND a.attnum > 0 AND NOT a.attisdropped
    LOOP
        IF item.meaning IS NULL THEN
            RAISE EXCEPTION 'column % of % has no description', item.attname, relation;
        END IF;
        EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', relation, item.attname, item.meaning);
    END LOOP;
END $$;

-- Describes function report.NAME and its type report.NAME_row, and adds the unfiltered view report.NAME.
-- A function with the filters is planned afresh for each call, since its best plan depends on which of them are null.
-- Others are not: the setting reaches every function that they call, however often.
CREATE PROCEDURE archive.publish(name text, meaning text, special jsonb = '{}', with_view boolean = true)
LANGUAGE plpgsql AS $$
BEGIN
    CALL archive.describe(format('report.%I', name || '_row')::regclass, meaning, special);
    EXECUTE format('COMMENT ON FUNCTION report.%I IS %L', name, meaning);
    EXECUTE format('ALTER FUNCTION report.%I SET jit = off', name);
    IF (SELECT 'sites' = ANY (proargnames) FROM pg_proc WHERE oid = format('report.%I', name)::regproc) THEN
        EXECUTE format('ALTER FUNCTION report.%I SET plan_cache_mode = force_custom_plan', name);
    END IF;
    IF with_view THEN
        EXECUTE format('CREATE OR REPLACE VIEW report.%1$I AS SELECT * FROM report.%1$I()', name);
        CALL archive.describe(format('report.%I', name)::regclass, meaning, special);
    END IF;
END $$;
