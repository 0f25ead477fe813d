DO $$
DECLARE
    year date;
BEGIN
    FOREACH year IN ARRAY ARRAY(SELECT DISTINCT archive.period_start('year', month) FROM archive.summary_cell) LOOP
        CALL archive.refresh_year(year);
    END LOOP;
END $$;
