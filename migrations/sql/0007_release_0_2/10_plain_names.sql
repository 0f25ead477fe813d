-- Plain names in schema archive. Renaming keeps the rows, the grants, and whatever users have built on schema report.

DO $$
DECLARE
    old_name text;
    new_name text;
    part text;
BEGIN
    FOR old_name, new_name IN VALUES
        ('holding', 'model_catalogue'), ('collocation', 'model_column'), ('sighting', 'swath_extract'),
        ('want', 'pending_fetch'), ('item', 'feed_item'), ('memo', 'feed_note')
    LOOP
        FOR part IN SELECT conname FROM pg_constraint WHERE conrelid = ('archive.' || old_name)::regclass LOOP
            EXECUTE format('ALTER TABLE archive.%I RENAME CONSTRAINT %I TO %I',
                           old_name, part, regexp_replace(part, '^' || old_name, new_name));
        END LOOP;
        FOR part IN
            SELECT indexname FROM pg_indexes
            WHERE schemaname = 'archive' AND tablename = old_name AND starts_with(indexname, old_name)
        LOOP
            EXECUTE format('ALTER INDEX archive.%I RENAME TO %I', part, regexp_replace(part, '^' || old_name, new_name));
        END LOOP;
        EXECUTE format('ALTER TABLE archive.%I RENAME TO %I', old_name, new_name);
    END LOOP;
END $$;

ALTER TRIGGER want_insert ON archive.sounding RENAME TO pending_fetch_insert;
ALTER TABLE archive.result RENAME recipe_ids TO config_ids;
ALTER TABLE archive.departure_sum RENAME rivals TO preferred_duplicates;
ALTER TYPE archive.rival RENAME TO preferred_duplicate;
ALTER TYPE archive.contender RENAME ATTRIBUTE rival TO duplicate;
ALTER TYPE archive.contender RENAME TO same_flight_comparison;
ALTER TYPE archive.sighted RENAME TO satellite_row;
