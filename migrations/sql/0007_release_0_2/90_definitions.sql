-- Written from archive/schema by `python -m tests.promises.schema`. Edit the definitions there.

DROP ROUTINE archive.barred(bigint,text,text,timestamp with time zone);
DROP ROUTINE archive.chi_squares(archive.selection,boolean,boolean,integer);
DROP ROUTINE archive.pair_rows(archive.selection,archive.candidate);
DROP ROUTINE archive.rivalled(archive.selection,archive.preferred_duplicate[]);
DROP ROUTINE archive.selects(archive.selection,text,text,boolean,timestamp with time zone);
DROP ROUTINE archive.standing(archive.selection,boolean,archive.preferred_duplicate[]);

CREATE OR REPLACE PROCEDURE archive.publish(name text, meaning text, special jsonb = '{}', with_view boolean = true)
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

CREATE OR REPLACE FUNCTION archive.passes_filters(sel archive.selection, site text, product text, daytime boolean, launch_time timestamptz)
RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT archive.among(site, sel.sites) AND archive.among(product, sel.products)
       AND (sel.daytime IS NULL OR daytime = sel.daytime)
       AND (sel.from_date IS NULL OR launch_time >= archive.midnight(sel.from_date))
       AND (sel.to_date IS NULL OR launch_time < archive.midnight(sel.to_date + 1))
$$;

CREATE OR REPLACE FUNCTION archive.has_preferred_duplicate(sel archive.selection, duplicates archive.preferred_duplicate[])
RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    duplicate archive.preferred_duplicate;
BEGIN
    FOREACH duplicate IN ARRAY duplicates LOOP
        IF archive.passes_filters(
            sel, duplicate.site, duplicate.sonde_product, duplicate.daytime, archive.midnight(duplicate.day)
        ) IS NOT FALSE THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

CREATE OR REPLACE FUNCTION archive.count_status(sel archive.selection, usable boolean, duplicates archive.preferred_duplicate[])
RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN NOT usable AND sel.include_unusable IS NOT TRUE THEN 'unusable'
        WHEN duplicates IS NOT NULL AND archive.has_preferred_duplicate(sel, duplicates) THEN 'repeated'
        ELSE 'counted'
    END
$$;

CREATE OR REPLACE FUNCTION archive.pair_rows(sel archive.selection, c archive.candidate)
RETURNS TABLE (
    channel integer, difference_k double precision, u_random_k double precision, u_shared_k double precision,
    u_shared_sonde_k double precision, u_total_k double precision, u_gruan_bt_k double precision, qcflags bigint,
    usable boolean, fingerprint bigint, preferred_duplicates archive.preferred_duplicate[]
) LANGUAGE sql STABLE AS $$
    SELECT d.channel, d.tb_source_k - d.tb_sonde_k, d.u_random_k, d.u_shared_k, d.u_shared_sonde_k, d.u_total_k,
           d.u_gruan_bt_k, d.qcflags, d.usable, d.fingerprint,
           CASE WHEN flight.comparisons IS NOT NULL THEN (
               SELECT array_agg(o.duplicate)
               FROM unnest(flight.comparisons) o
               -- It wins by being usable where this row is not, or else by preference.
               WHERE (SELECT (r.usable, o.preferred) > (d.usable, false) FROM archive.departure r
                      WHERE r.comparison_id = o.comparison_id AND r.channel = d.channel)
           ) END
    FROM (
        SELECT ARRAY(
            SELECT ROW(o.comparison_id, o.preference < c.preference, ROW(
                nullif(o.site, c.site), o.sonde_product, nullif(o.daytime, c.daytime),
                -- A sum covers a whole month, so within one the day matters only where the period cuts it.
                CASE WHEN archive.period_start('month', archive.utc_date(o.launch_time))
                       <> archive.period_start('month', archive.utc_date(c.launch_time))
                       OR archive.utc_date(o.launch_time) NOT BETWEEN sel.from_date AND sel.to_date
                     THEN archive.utc_date(o.launch_time) END)::archive.preferred_duplicate)::archive.same_flight_comparison
            FROM archive.candidate o
            WHERE o.flight_id = c.flight_id AND o.kind = c.kind AND o.source = c.source AND o.instrument = c.instrument
              AND o.comparison_id <> c.comparison_id
        ) AS found OFFSET 0
    ) others
    CROSS JOIN LATERAL (SELECT CASE WHEN cardinality(others.found) > 0 THEN others.found END AS comparisons OFFSET 0) flight
    CROSS JOIN LATERAL (
        SELECT *, CASE WHEN c.kind = 'satellite' THEN archive.fingerprint(c.flight_id, d) END AS fingerprint
        FROM archive.departure d
        WHERE d.comparison_id = c.comparison_id AND archive.among(d.channel, sel.channels) OFFSET 0
    ) d
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION archive.sum_rows(sel archive.selection, at_site text, in_month date, by_day boolean, with_steps boolean)
RETURNS SETOF archive.departure_sum LANGUAGE sql STABLE AS $$
    SELECT 'month', at_site, start, channel, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable,
           blocked, preferred_duplicates, count(*)::integer,
           count(*) FILTER (WHERE class = 'consistent')::integer,
           count(*) FILTER (WHERE class = 'agreement')::integer,
           count(*) FILTER (WHERE class = 'different')::integer,
           count(*) FILTER (WHERE default_b)::integer, count(*) FILTER (WHERE short_lead)::integer,
           count(step_k)::integer, count(step_alike_k)::integer,
           sum(difference_k), sum(difference_k * difference_k), sum(u_random_k * u_random_k), sum(u_total_k * u_total_k),
           sum(sqrt(greatest(u_shared_k * u_shared_k - u_shared_sonde_k * u_shared_sonde_k, 0))),
           sum(u_shared_sonde_k), sum(u_gruan_bt_k),
           coalesce(sum(step_k * step_k), 0), coalesce(sum(step_alike_k * step_alike_k), 0),
           bit_or(qcflags), sum(fingerprint)::bigint, min(launch_time), max(launch_time)
    FROM (
        SELECT d.*, c.kind, c.source, c.instrument, c.quantity, c.calibration, c.sonde_product, c.daytime, c.launch_time,
               c.start, c.default_b, c.short_lead, report.consistency_class(d.difference_k, d.u_total_k) AS class,
               d.qcflags & (SELECT sum(value)::bigint FROM report.qcflags WHERE blocking) AS blocked,
               CASE WHEN with_steps THEN d.difference_k - lag(d.difference_k) OVER any_light END AS step_k,
               CASE WHEN with_steps THEN d.difference_k - lag(d.difference_k) OVER same_light END AS step_alike_k
        FROM (
            SELECT ROW(c.*)::archive.candidate AS candidate, c.*, product.*, c.background LIKE '%generic default%' AS default_b,
                   c.kind = 'model' AND c.lead_time_h < 3 AS short_lead,
                   CASE WHEN by_day THEN archive.utc_date(c.launch_time) ELSE in_month END AS start
            FROM (
                SELECT s.sounding_id FROM archive.sounding s
                WHERE s.site = at_site AND s.launch_time >= archive.midnight(in_month)
                  AND s.launch_time < archive.midnight(archive.next_month(in_month))
                  AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time) OFFSET 0
            ) s
            CROSS JOIN LATERAL (
                SELECT * FROM archive.candidate c
                WHERE c.sounding_id = s.sounding_id AND archive.among(c.source, sel.sources)
                  AND archive.among(c.instrument, sel.instruments) OFFSET 0
            ) c
            LEFT JOIN LATERAL (SELECT * FROM archive.satellite_product(c.comparison_id) OFFSET 0) product ON true
            OFFSET 0
        ) c
        CROSS JOIN LATERAL archive.pair_rows(sel, c.candidate) d
        WINDOW any_light AS (
                   PARTITION BY d.channel, c.source, c.kind, c.instrument, c.sonde_product, d.usable,
                                d.preferred_duplicates IS NULL
                   ORDER BY c.launch_time, c.comparison_id),
               same_light AS (
                   PARTITION BY d.channel, c.source, c.kind, c.instrument, c.sonde_product, d.usable,
                                d.preferred_duplicates IS NULL, c.daytime
                   ORDER BY c.launch_time, c.comparison_id)
        OFFSET 0
    ) pair
    GROUP BY channel, start, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable, blocked,
             preferred_duplicates
$$;

CREATE OR REPLACE PROCEDURE archive.roll_up(to_span text, to_site text, to_start date, from_sites text[], from_months date[])
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM archive.departure_sum WHERE span = to_span AND site = to_site AND start = to_start;
    INSERT INTO archive.departure_sum
    SELECT to_span, to_site, to_start, channel, kind, source, instrument, quantity, calibration, sonde_product, daytime,
           usable, blocked, preferred_duplicates, sum(n), sum(n_consistent), sum(n_agreement), sum(n_different), sum(n_default_b),
           sum(n_short_lead), sum(n_steps), sum(n_steps_alike), sum(difference_k), sum(difference_k2), sum(u_random_k2),
           sum(u_total_k2), sum(u_common_k), sum(u_shared_sonde_k), sum(u_gruan_bt_k), sum(step_k2), sum(step_alike_k2),
           bit_or(qcflags), sum(fingerprint), min(first_time), max(last_time)
    FROM archive.departure_sum
    WHERE span = 'month' AND site = ANY (from_sites) AND start = ANY (from_months)
    GROUP BY channel, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable, blocked,
             preferred_duplicates;
END $$;

CREATE OR REPLACE FUNCTION archive.statistics(
    sel archive.selection, period text, by_site boolean, by_daytime boolean, with_steps boolean = false
) RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, period_start date,
    pairs integer, left_out_unusable integer, left_out_repeated integer, mean_k double precision,
    std_k double precision, u_mean_k double precision, u_mean_random_k double precision,
    u_mean_shared_k double precision, u_total_k double precision, u_gruan_bt_k double precision,
    n_consistent integer, n_agreement integer, n_different integer, pairs_default_b integer, pairs_short_lead integer,
    n_steps integer, step_k2 double precision, qcflags bigint, first_time timestamptz, last_time timestamptz
) LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '64MB' AS $$
#variable_conflict use_column
BEGIN
    IF period IS NULL OR period NOT IN ('day', 'month', 'year', 'all') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('period must be day, month or year, not %L', period);
    END IF;
    RETURN QUERY
    WITH by_product AS (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN daytime END AS daytime, archive.period_start(period, start) AS start,
               sonde_product, archive.count_status(sel, usable, preferred_duplicates) AS count_status, sum(n)::integer AS n,
               sum(difference_k) AS difference_k, sum(difference_k2) AS difference_k2, sum(u_random_k2) AS random_k2,
               sum(u_total_k2) AS total_k2, sum(u_common_k) AS common_k, sum(u_shared_sonde_k) AS sonde_k,
               sum(u_gruan_bt_k) AS gruan_k,
               sum(n_consistent)::integer AS n_consistent, sum(n_agreement)::integer AS n_agreement,
               sum(n_different)::integer AS n_different, sum(n_default_b)::integer AS n_default_b,
               sum(n_short_lead)::integer AS n_short_lead,
               sum(CASE WHEN by_daytime OR sel.daytime IS NOT NULL THEN n_steps_alike ELSE n_steps END)::integer AS n_steps,
               sum(CASE WHEN by_daytime OR sel.daytime IS NOT NULL THEN step_alike_k2 ELSE step_k2 END) AS step_k2,
               bit_or(qcflags) AS qcflags, min(first_time) AS first_time, max(last_time) AS last_time
        FROM archive.covering_sums(sel, period, by_site, with_steps)
        -- The first nine columns, with channel and start in front: numbers sort faster than names.
        GROUP BY 4, 7, 1, 2, 3, 5, 6, 8, 9
    ), pooled AS (
        SELECT kind, source, instrument, channel, site, daytime, start,
               sum(n) FILTER (WHERE counted)::integer AS n,
               sum(n) FILTER (WHERE count_status = 'unusable')::integer AS unusable,
               sum(n) FILTER (WHERE count_status = 'repeated')::integer AS repeated,
               sum(difference_k) FILTER (WHERE counted) AS difference_k,
               sum(difference_k2) FILTER (WHERE counted) AS difference_k2,
               sum(random_k2) FILTER (WHERE counted) AS random_k2, sum(total_k2) FILTER (WHERE counted) AS total_k2,
               sum(common_k) FILTER (WHERE counted) ^ 2 + sum(sonde_k * sonde_k) FILTER (WHERE counted) AS shared_k2,
               sum(gruan_k) FILTER (WHERE counted) AS gruan_k,
               sum(n_consistent) FILTER (WHERE counted)::integer AS n_consistent,
               sum(n_agreement) FILTER (WHERE counted)::integer AS n_agreement,
               sum(n_different) FILTER (WHERE counted)::integer AS n_different,
               sum(n_default_b) FILTER (WHERE counted)::integer AS n_default_b,
               sum(n_short_lead) FILTER (WHERE counted)::integer AS n_short_lead,
               sum(n_steps) FILTER (WHERE counted)::integer AS n_steps, sum(step_k2) FILTER (WHERE counted) AS step_k2,
               bit_or(qcflags) FILTER (WHERE counted) AS qcflags,
               min(first_time) FILTER (WHERE counted) AS first_time, max(last_time) FILTER (WHERE counted) AS last_time
        FROM (SELECT *, count_status = 'counted' AS counted FROM by_product OFFSET 0) marked
        GROUP BY channel, start, kind, source, instrument, site, daytime
    )
    SELECT kind, source, instrument, channel, site, coalesce(daytime, sel.daytime) AS daytime, start AS period_start,
           coalesce(n, 0) AS pairs, coalesce(unusable, 0) AS left_out_unusable, coalesce(repeated, 0) AS left_out_repeated,
           difference_k / n AS mean_k, archive.sample_std(n, difference_k, difference_k2) AS std_k,
           sqrt(random_k2 + shared_k2) / n AS u_mean_k, sqrt(random_k2) / n AS u_mean_random_k,
           sqrt(shared_k2) / n AS u_mean_shared_k, sqrt(total_k2 / n) AS u_total_k, gruan_k / n AS u_gruan_bt_k,
           n_consistent, n_agreement, n_different, coalesce(n_default_b, 0) AS pairs_default_b,
           coalesce(n_short_lead, 0) AS pairs_short_lead, n_steps, step_k2, qcflags, first_time, last_time
    FROM pooled;
END $$;

CREATE OR REPLACE FUNCTION archive.totals(sel archive.selection)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, quantity text, calibration text, reason text, n integer,
    n_default_b bigint, n_short_lead bigint, difference_k double precision, difference_k2 double precision,
    u_random_k2 double precision, qcflags bigint, first_time timestamptz, last_time timestamptz
) LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, quantity, calibration,
           CASE
               WHEN count_status = 'counted' THEN NULL
               WHEN count_status = 'repeated' THEN 'the flight is already counted'
               WHEN blocked = 0 THEN 'the channel sees too much surface, or too little of the sonde''s profile'
               ELSE 'flagged ' || array_to_string(report.flag_names(blocked), ' and ')
           END,
           sum(n)::integer, sum(n_default_b), sum(n_short_lead), sum(difference_k), sum(difference_k2), sum(u_random_k2),
           bit_or(qcflags), min(first_time), max(last_time)
    FROM (
        SELECT *, archive.count_status(sel, usable, preferred_duplicates) AS count_status
        FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
    ) sums
    GROUP BY channel, kind, source, instrument, quantity, calibration, count_status, blocked
$$;

CREATE OR REPLACE FUNCTION report.notes(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false
) RETURNS SETOF report.notes_row LANGUAGE sql STABLE AS $$
    WITH total AS MATERIALIZED (
        SELECT source || ' ' || instrument AS name, * FROM archive.totals(($1, $2, $3, $4, $5, $6, $7, $8, $9))
    ), channel AS (
        SELECT name, channel, sum(n) AS pairs, sum(n_default_b) AS pairs_default_b, sum(n_short_lead) AS pairs_short_lead,
               archive.sample_std(sum(n)::integer, sum(difference_k), sum(difference_k2)) AS std_k,
               sqrt(sum(u_random_k2) / sum(n)) AS u_random_k, bit_or(qcflags) AS qcflags
        FROM total WHERE reason IS NULL GROUP BY kind, name, channel
    ), note (place, name, topic, note) AS (
        SELECT 0, 'This archive', 'synthetic', 'it holds synthetic data' FROM report.archive WHERE synthetic
        UNION ALL
        SELECT 0, 'These launches', 'settings', format(
                   'their results were made with %s different settings, which are pooled here. '
                   '`sondematch reprocess` makes them one', count(DISTINCT p.settings))
        FROM archive.processing p
        WHERE (SELECT count(DISTINCT settings) FROM archive.processing) > 1 AND EXISTS (
            SELECT FROM archive.result r JOIN archive.sounding s USING (sounding_id)
            WHERE r.processing_id = p.processing_id AND s.is_current
              AND archive.passes_filters(($1, $2, $3, $4, $5, $6, $7, $8, $9), s.site, s.sonde_product, s.daytime, s.launch_time))
        HAVING count(DISTINCT p.settings) > 1
        UNION ALL
        SELECT 1, name, 'background', format(
                   'the model''s errors come from the generic default B, not its own, in %s of %s rows',
                   sum(pairs_default_b), sum(pairs))
        FROM channel GROUP BY name HAVING sum(pairs_default_b) > 0
        UNION ALL
        SELECT 2, name, 'lead_time', format(
                   'lead time is under 3 h in %s of %s rows, so the model has probably assimilated those flights',
                   sum(pairs_short_lead), sum(pairs))
        FROM channel GROUP BY name HAVING sum(pairs_short_lead) > 0
        UNION ALL
        SELECT 3, c.name, 'flag', format('some rows are flagged %s. %s', f.name, f.meaning)
        FROM channel c JOIN report.qcflags f ON c.qcflags & f.value <> 0
        WHERE f.blocking OR f.name IN (
            'assumed_uncertainty', 'surface_mismatch', 'preliminary_model', 'antenna_temperature', 'intercalibrated',
            'cloud_test_skipped')
        GROUP BY c.name, f.name, f.meaning
        UNION ALL
        SELECT 3, name, 'flag', format(
                   'channel %s pools %s temperatures, whose biases differ, so a change in their shares looks like a step '
                   'or a trend. `report satellite-products` gives each apart; the setting satellite.quantities keeps one '
                   'quantity', archive.ranges(array_agg(channel)), pooled)
        FROM (
            SELECT name, channel, string_agg(
                       quantity || CASE WHEN calibration = 'file' THEN '' ELSE ' (' || calibration || ')' END, ' and '
                       ORDER BY quantity, calibration) AS pooled
            FROM (SELECT DISTINCT name, channel, quantity, calibration FROM total WHERE reason IS NULL) held
            GROUP BY name, channel HAVING count(*) > 1
        ) mixed
        GROUP BY name, pooled
        UNION ALL
        -- An assumption: by chance, 30 pairs all but never scatter half as much again as they should.
        SELECT 4, name, 'scatter', format(
                   'in channel %s the scatter is over 1.5 times the budget''s random part, so u_mean_k is too small',
                   archive.ranges(array_agg(channel)))
        FROM channel WHERE pairs >= 30 AND std_k > 1.5 * u_random_k GROUP BY name
        UNION ALL
        SELECT 5, name, 'left_out', format(
                   '%s rows left out (channel %s): %s', sum(n), archive.ranges(array_agg(channel)), reason)
        FROM total WHERE reason IS NOT NULL GROUP BY name, reason
    )
    SELECT topic, name || ': ' || note || '.' FROM note ORDER BY place, name, note
$$;

CALL archive.publish('notes', 'What a reader of the statistics should know, in sentences', '{
    "topic": "synthetic, settings, background, lead_time, flag, scatter or left_out",
    "note": "The sentence. A row is one pair in one channel"}');

CREATE OR REPLACE VIEW report.filter_values AS
WITH RECURSIVE flown AS (
    (SELECT site, sonde_product FROM archive.launch ORDER BY 1, 2 LIMIT 1)
    UNION ALL
    SELECT following.* FROM flown, LATERAL (
        SELECT site, sonde_product FROM archive.launch l
        WHERE (l.site, l.sonde_product) > (flown.site, flown.sonde_product) ORDER BY 1, 2 LIMIT 1
    ) following
)
SELECT 'sites' AS argument, site AS value FROM flown
UNION SELECT 'products', sonde_product FROM flown
UNION SELECT 'instruments', instrument FROM archive.channel
UNION SELECT 'sources', source FROM archive.covering_sums(NULL, 'all', false, false);

CALL archive.describe('report.filter_values', 'One row per name that a filter of the report functions can take', '{
    "argument": "sites, sources, products or instruments", "value": "A name that the archive holds"}');

CREATE OR REPLACE FUNCTION archive.sample(sel archive.selection, max_flights integer)
RETURNS TABLE (c archive.candidate, sampled boolean) LANGUAGE plpgsql STABLE AS $$
DECLARE
    pick record;
    flights bigint[];
BEGIN
    IF max_flights IS NULL THEN
        RETURN QUERY
        SELECT ROW(o.*)::archive.candidate, false FROM archive.candidate o
        WHERE archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time)
          AND archive.among(o.source, sel.sources) AND archive.among(o.instrument, sel.instruments);
        RETURN;
    END IF;
    FOR pick IN SELECT DISTINCT kind, source, instrument FROM archive.covering_sums(sel, 'all', false, false) LOOP
        flights := ARRAY(
            SELECT DISTINCT s.flight_id FROM archive.sounding s
            WHERE s.is_current AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
              AND EXISTS (SELECT FROM archive.comparison o WHERE o.sounding_id = s.sounding_id AND o.kind = pick.kind
                          AND o.source = pick.source AND o.instrument = pick.instrument OFFSET 0)
            ORDER BY 1 LIMIT max_flights + 1::bigint);
        RETURN QUERY
        SELECT ROW(o.*)::archive.candidate, cardinality(flights) > max_flights
        FROM unnest(flights[:max_flights]) flight,
        LATERAL (SELECT * FROM archive.candidate o WHERE o.flight_id = flight OFFSET 0) o
        WHERE o.kind = pick.kind AND o.source = pick.source AND o.instrument = pick.instrument
          AND archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION report.pairs(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, max_flights integer = NULL
) RETURNS SETOF report.pairs_row LANGUAGE sql STABLE AS $$
    SELECT (c).kind, (c).source, (c).instrument, channel, (c).site, (c).daytime, (c).launch_time, (c).sonde_product,
           (c).launch_id, (c).flight_id, (c).comparison_id, difference_k, u_random_k, u_shared_k, u_total_k,
           report.consistency_class(difference_k, u_total_k), qcflags, usable, sampled
    FROM archive.sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights),
         archive.pair_rows(($1, $2, $3, $4, $5, $6, $7, $8, $9), c)
    WHERE archive.count_status(($1, $2, $3, $4, $5, $6, $7, $8, $9), usable, preferred_duplicates) = 'counted'
    ORDER BY 1, 2, 3, 4, 7, 9
$$;

CALL archive.publish('pairs', 'The rows of report.departures that the statistics count: usable, and one per flight');

CREATE OR REPLACE FUNCTION archive.counted_channels(sel archive.selection, max_flights integer)
RETURNS TABLE (
    kind text, source text, instrument text, site text, daytime boolean, comparison_id bigint, sampled boolean,
    counted integer[], differences double precision[], totals double precision[]
) LANGUAGE sql STABLE AS $$
    SELECT (c).kind, (c).source, (c).instrument, (c).site, (c).daytime, (c).comparison_id, sampled, kept.*
    FROM archive.sample(sel, max_flights), LATERAL (
        SELECT array_agg(channel) AS counted, array_agg(difference_k), array_agg(u_total_k)
        FROM archive.pair_rows(sel, c) WHERE archive.count_status(sel, usable, preferred_duplicates) = 'counted'
    ) kept
    WHERE kept.counted IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION archive.chi_squares(sel archive.selection, by_site boolean, by_daytime boolean, max_flights integer)
RETURNS TABLE (
    kind text, source text, instrument text, site text, daytime boolean, c archive.candidate, chosen integer[],
    count_status text, pairs bigint, chi_square double precision, sampled boolean
) LANGUAGE sql STABLE AS $$
    WITH choice AS MATERIALIZED (
        SELECT kind, source, instrument, array_agg(channel ORDER BY channel) AS chosen
        FROM (SELECT *, max(pairs) OVER (PARTITION BY kind, source, instrument) AS most
              FROM archive.statistics(sel, 'all', false, false)) s
        WHERE sel.channels IS NOT NULL OR pairs >= 0.8 * most
        GROUP BY 1, 2, 3
    ), vector AS (
        -- The choice among a flight's comparisons is made here for all channels at once, not by their preferred duplicates.
        SELECT kind, source, instrument, CASE WHEN by_site THEN (c).site END AS site,
               CASE WHEN by_daytime THEN (c).daytime ELSE sel.daytime END AS daytime, c, chosen, sampled, d.differences,
               CASE WHEN NOT d.complete THEN 'unusable'
                    WHEN row_number() OVER (PARTITION BY kind, source, instrument, (c).flight_id
                                            ORDER BY d.complete DESC, d.usable DESC, (c).preference) > 1 THEN 'repeated'
                    ELSE 'counted' END AS count_status
        FROM archive.sample(sel, max_flights)
        JOIN choice ON (kind, source, instrument) = ((c).kind, (c).source, (c).instrument),
        LATERAL (
            SELECT array_agg(tb_source_k - tb_sonde_k ORDER BY channel) AS differences, bool_and(usable) AS usable,
                   count(*) FILTER (WHERE usable OR sel.include_unusable) = cardinality(chosen) AS complete
            FROM archive.departure d WHERE d.comparison_id = (c).comparison_id AND d.channel = ANY (chosen)
        ) d
    ), centre AS MATERIALIZED (
        -- The mean vector of each series. Its key is text because a join would not match null sites.
        SELECT series, max(n) AS pairs, array_agg(mean ORDER BY i) AS means
        FROM (
            SELECT ROW(kind, source, instrument, site, daytime)::text AS series, i, count(*) AS n, avg(difference) AS mean
            FROM vector, unnest(differences) WITH ORDINALITY v (difference, i) WHERE count_status = 'counted'
            GROUP BY kind, source, instrument, site, daytime, i
        ) by_channel GROUP BY series
    )
    SELECT kind, source, instrument, site, daytime, c, chosen, count_status, coalesce(pairs, 0),
           CASE WHEN count_status = 'counted' AND pairs >= 10 THEN (
               SELECT archive.mahalanobis(
                          ARRAY(SELECT unnest(differences) - unnest(means)), m.covariance_k2[:][:],
                          ARRAY(SELECT array_position(m.channels, unnest(chosen)))) / cardinality(chosen)
               FROM archive.comparison m WHERE m.comparison_id = (c).comparison_id
           ) END,
           sampled
    FROM vector LEFT JOIN centre ON series = ROW(kind, source, instrument, site, daytime)::text
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION report.chi_square_launches(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.chi_square_launches_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, (c).site, (c).daytime, (c).launch_time, (c).sonde_product, (c).launch_id,
           (c).comparison_id, chosen, chi_square,
           1 - report.chi_square_cdf(chi_square * cardinality(chosen), cardinality(chosen)), sampled,
           coalesce(archive.too_few(pairs, 10, 'a sample mean'),
                    CASE WHEN chi_square IS NULL THEN 'the covariance of these channels is singular: choose fewer' END)
    FROM archive.chi_squares(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights)
    WHERE count_status = 'counted'
    ORDER BY 1, 2, 3, 6, 8
$$;

CALL archive.publish('chi_square_launches', 'Reduced chi-square of each flight over the chosen channels', '{
    "reduced_chi_square": "About the sample mean (Carminati 2019, Eq. 30)",
    "p_value": "Probability of a larger one, if the budget is right"}');

CREATE OR REPLACE FUNCTION report.chi_square(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.chi_square_row LANGUAGE sql STABLE AS $$
    WITH grouped AS MATERIALIZED (
        SELECT kind, source, instrument, site, x.daytime, chosen, sampled, avg(chi_square) AS mean,
               count(*) FILTER (WHERE count_status = 'counted' AND (pairs < 10 OR chi_square IS NOT NULL))::integer AS n,
               count(*) FILTER (WHERE count_status = 'counted' AND pairs >= 10 AND chi_square IS NULL)::integer AS singular,
               count(*) FILTER (WHERE count_status = 'unusable')::integer AS unusable,
               count(*) FILTER (WHERE count_status = 'repeated')::integer AS repeated,
               CASE WHEN count(chi_square) >= 20 THEN percentile_cont(0.95) WITHIN GROUP (ORDER BY chi_square) END AS p95,
               array_agg(chi_square) AS found,
               archive.chi_square_quantile(0.95, cardinality(chosen)) / cardinality(chosen) AS theory
        FROM archive.chi_squares(($1, $2, $3, $4, $5, $6, $7, $8, $9), by_site, by_daytime, max_flights) x
        GROUP BY 1, 2, 3, 4, 5, 6, 7
    )
    SELECT kind, source, instrument, site, grouped.daytime, chosen, n, mean, p95, theory,
           CASE WHEN n >= 20 THEN (SELECT 100 * count(*)::double precision / n FROM unnest(found) x WHERE x > theory) END,
           p95 / theory, sqrt(p95 / theory), unusable, repeated, singular, sampled,
           CASE WHEN singular > 0 THEN 'the covariance of these channels is singular in some flights: choose fewer'
                WHEN n = 0 THEN 'no flight is usable in all of these channels'
                ELSE archive.too_few(n, 20, 'a 95th percentile') END
    FROM grouped
    ORDER BY 1, 2, 3, 4, 5
$$;

CALL archive.publish('chi_square', 'Reduced chi-square against its theoretical distribution (Carminati 2019, Fig. 10)', '{
    "mean_reduced_chi_square": "1 if the budget is right and all random; less where much is shared, which the mean removes. Needs 10 pairs",
    "p95_observed": "95th percentile of the flights'' reduced chi-square",
    "p95_theory": "The same in theory",
    "beyond_p95_percent": "Flights beyond p95_theory; 5 if the budget is right and all random",
    "variance_factor": "By how much the covariance would have to grow for the two percentiles to match",
    "uncertainty_factor": "The same for standard uncertainties: the root of variance_factor",
    "left_out_unusable": "Comparisons that are not usable in every channel used",
    "left_out_repeated": "Comparisons whose flight is already counted",
    "left_out_singular": "Comparisons whose covariance has no inverse"}');

CREATE OR REPLACE FUNCTION archive.profile_samples(sel archive.selection, max_flights integer)
RETURNS TABLE (source text, last_flight bigint, sampled boolean) LANGUAGE sql STABLE AS $$
    SELECT model.source, coalesce(edge.flights[1], 9223372036854775807), cardinality(edge.flights) = 2
    FROM (SELECT DISTINCT source FROM archive.covering_sums(sel, 'all', false, false) WHERE kind = 'model') model,
    LATERAL (SELECT CASE WHEN max_flights IS NULL THEN '{}' ELSE ARRAY(
        SELECT DISTINCT s.flight_id FROM archive.sounding s
        WHERE s.is_current AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
          AND EXISTS (SELECT FROM archive.level_difference d
                      WHERE d.sounding_id = s.sounding_id AND d.source = model.source OFFSET 0)
        ORDER BY 1 OFFSET max_flights - 1 LIMIT 2) END AS flights OFFSET 0) edge
$$;

CREATE OR REPLACE FUNCTION report.profile_bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, from_date date = NULL, to_date date = NULL,
    daytime boolean = NULL, include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false,
    by_latitude boolean = false, max_flights integer = NULL
) RETURNS SETOF report.profile_bias_row LANGUAGE sql STABLE AS $$
    WITH chosen AS (
        SELECT m.source, CASE WHEN by_site THEN s.site END AS site,
               CASE WHEN by_latitude THEN report.latitude_band(s.latitude) END AS band,
               CASE WHEN by_daytime THEN s.daytime ELSE $6 END AS daytime, m.sampled, s.sounding_id,
               CASE WHEN NOT d.usable AND include_unusable IS NOT TRUE THEN 'unusable'
                    WHEN row_number() OVER (PARTITION BY m.source, s.flight_id ORDER BY d.usable DESC, ROW(
                        NOT s.own_uncertainty, s.sonde_product, NULL, s.launch_id, NULL)::archive.preference) > 1 THEN 'repeated'
                    ELSE 'counted' END AS count_status
        FROM archive.profile_samples(($1, $2, $3, NULL, NULL, $4, $5, $6, $7), max_flights) m,
        LATERAL (
            SELECT * FROM archive.sounding s
            WHERE s.is_current AND s.flight_id <= m.last_flight
              AND archive.passes_filters(($1, $2, $3, NULL, NULL, $4, $5, $6, $7), s.site, s.sonde_product, s.daytime, s.launch_time)
            ORDER BY s.flight_id OFFSET 0
        ) s,
        LATERAL (SELECT usable FROM archive.level_difference d
                 WHERE d.sounding_id = s.sounding_id AND d.source = m.source OFFSET 0) d
    ), grouped AS (
        SELECT source, site, band, chosen.daytime, sampled,
               array_agg(sounding_id) FILTER (WHERE count_status = 'counted') AS soundings,
               count(*) FILTER (WHERE count_status = 'unusable')::integer AS unusable,
               count(*) FILTER (WHERE count_status = 'repeated')::integer AS repeated
        FROM chosen GROUP BY 1, 2, 3, 4, 5
    )
    SELECT source, site, band, grouped.daytime, level, g.pressure_hpa, coalesce(nt, 0), t, t_std, u_t, coalesce(nq, 0),
           1000 * q, 1000 * q_std, 1000 * u_q, 100 * q / sonde, 100 * q_std / sonde, 100 * u_q / sonde, unusable, repeated,
           sampled, archive.too_few(greatest(nt, nq, 0), 2, 'a standard deviation')
    FROM grouped LEFT JOIN LATERAL (
        SELECT level, count(t)::integer AS nt, avg(t) AS t, stddev_samp(t) AS t_std,
               avg(u_t) FILTER (WHERE t IS NOT NULL) AS u_t, count(q)::integer AS nq, avg(q) AS q, stddev_samp(q) AS q_std,
               avg(u_q) FILTER (WHERE q IS NOT NULL) AS u_q, nullif(avg(sonde) FILTER (WHERE q IS NOT NULL), 0) AS sonde
        FROM unnest(soundings) one, LATERAL (
            SELECT generate_subscripts(d.temperature_k, 1) AS level, nullif(unnest(d.temperature_k), 'NaN') AS t,
                   nullif(unnest(d.u_temperature_k), 'NaN') AS u_t, nullif(unnest(d.specific_humidity), 'NaN') AS q,
                   nullif(unnest(d.u_specific_humidity), 'NaN') AS u_q, nullif(unnest(p.specific_humidity), 'NaN') AS sonde
            FROM archive.level_difference d JOIN archive.profile p USING (sounding_id)
            WHERE d.sounding_id = one AND d.source = grouped.source
        ) v
        WHERE t IS NOT NULL OR q IS NOT NULL
        GROUP BY level
    ) levels ON true
    LEFT JOIN archive.grid_level g USING (level)
    ORDER BY 1, 2, 3, 4, 5
$$;

CALL archive.publish('profile_bias', 'Model minus sonde by pressure (Carminati 2019, Figs. 4 and 5)', '{
    "latitude_band": "See report.latitude_band; null unless asked for",
    "temperature_pairs": "Flights with a temperature difference at this level",
    "temperature_mean_k": "Mean temperature difference",
    "temperature_std_k": "Its sample standard deviation",
    "u_sonde_temperature_k": "Mean of the sondes'' total uncertainty",
    "humidity_pairs": "Flights with a humidity difference at this level",
    "humidity_mean_g_kg": "Mean difference of specific humidity",
    "humidity_std_g_kg": "Its sample standard deviation",
    "u_sonde_humidity_g_kg": "Mean of the sondes'' total uncertainty",
    "humidity_mean_percent": "humidity_mean_g_kg over the sondes'' mean humidity",
    "humidity_std_percent": "humidity_std_g_kg over the same",
    "u_sonde_humidity_percent": "u_sonde_humidity_g_kg over the same",
    "left_out_unusable": "Profiles left out for a blocking flag",
    "left_out_repeated": "Profiles left out because their flight is already counted"}');

CREATE OR REPLACE FUNCTION report.twins(
    sites text[] = NULL, products text[] = NULL, instruments text[] = NULL, channels integer[] = NULL,
    from_date date = NULL, to_date date = NULL, daytime boolean = NULL, include_unusable boolean = false,
    by_site boolean = false, by_daytime boolean = false
) RETURNS SETOF report.twins_row LANGUAGE sql STABLE AS $$
    WITH ranked AS (
        SELECT *, usable OR include_unusable IS TRUE AS allowed,
               (usable OR include_unusable IS TRUE) AND 1 = row_number() OVER (
                   PARTITION BY flight_id, product_a, product_b, instrument, channel
                   ORDER BY usable DESC, launch_id_a, launch_id_b) AS counted
        FROM report.twin_differences t
        WHERE archive.passes_filters(($1, NULL, NULL, NULL, NULL, $5, $6, $7, $8), site, product_a, t.daytime, launch_time)
          AND (archive.among(product_a, products) OR archive.among(product_b, products))
          AND archive.among(instrument, instruments) AND archive.among(channel, channels)
    ), grouped AS (
        SELECT product_a, product_b, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN ranked.daytime ELSE $7 END AS daytime,
               count(*) FILTER (WHERE counted)::integer AS n, avg(difference_k) FILTER (WHERE counted) AS mean,
               stddev_samp(difference_k) FILTER (WHERE counted) AS std,
               avg(u_random_k ^ 2) FILTER (WHERE counted) AS random, avg(u_shared_k) FILTER (WHERE counted) AS shared,
               count(*) FILTER (WHERE NOT allowed)::integer AS unusable,
               count(*) FILTER (WHERE allowed AND NOT counted)::integer AS repeated
        FROM ranked GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT product_a, product_b, instrument, channel, site, grouped.daytime, n, mean, std, u, shared,
           report.consistency_class(mean, u), unusable, repeated, archive.too_few(n, 2, 'a standard deviation')
    FROM grouped, LATERAL (SELECT sqrt(random / n + shared ^ 2) AS u) combined
    ORDER BY product_a, product_b, instrument, site, channel, grouped.daytime
$$;

CALL archive.publish('twins', 'Sonde against sonde on flights that carried two; a product filter needs only one to match', '{
    "mean_k": "Mean Tb of product_a minus product_b",
    "mean_consistency": "The class of the mean against u_mean_k",
    "left_out_unusable": "Rows left out because either sonde is not usable"}');

CREATE OR REPLACE FUNCTION archive.monthly_series(sel archive.selection, by_site boolean, by_daytime boolean)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    s archive.monthly, steps archive.step[]
) LANGUAGE sql STABLE AS $$
    WITH piece AS (
        SELECT kind, source, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN daytime ELSE sel.daytime END AS daytime, start, sonde_product,
               archive.count_status(sel, usable, preferred_duplicates) = 'counted' AS counted, n, difference_k, first_time
        FROM archive.covering_sums(sel, 'month', by_site, false) OFFSET 0
    ), series AS (
        SELECT kind, source, instrument, channel, site, daytime, array_agg(start) FILTER (WHERE counted) AS starts,
               array_agg(sonde_product) FILTER (WHERE counted) AS products, array_agg(n) FILTER (WHERE counted) AS ns,
               array_agg(difference_k) FILTER (WHERE counted) AS sums, array_agg(first_time) FILTER (WHERE counted) AS firsts
        FROM piece GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT kind, source, instrument, channel, site, daytime, monthly.pairs, monthly.s, ARRAY(
        SELECT step FROM archive.known_change k,
        LATERAL (SELECT archive.step_at(change_date, 'declared', description, (monthly.s).months) AS step OFFSET 0) made
        WHERE archive.overlap(k.sources, ARRAY[source]) AND archive.overlap(k.instruments, ARRAY[instrument])
          AND archive.overlap(k.sites, CASE WHEN by_site THEN ARRAY[site] ELSE sel.sites END) AND archive.is_inside(step)
        ORDER BY change_date, description
    ) || ARRAY(
        -- An assumption: a product whose share never moves by a tenth makes no step worth fitting.
        SELECT ROW(archive.utc_date(began), 'sonde product', product || ' against ' || earliest, shares.shape)::archive.step
        FROM (
            SELECT product, min(first) AS began, first_value(product) OVER (ORDER BY min(first), product) AS earliest
            FROM unnest(products, firsts) v (product, first) GROUP BY product
        ) flown, LATERAL (
            SELECT array_agg(share ORDER BY start) AS shape, max(share) - min(share) AS change
            FROM (SELECT start, sum(n * (v.product = flown.product)::integer)::double precision / sum(n) AS share
                  FROM unnest(starts, products, ns) v (start, product, n) GROUP BY start) by_month
        ) shares
        WHERE product <> earliest AND shares.change >= 0.1
        ORDER BY began, product)
    FROM series, LATERAL (
        SELECT coalesce(sum(n), 0)::integer AS pairs, archive.as_monthly(array_agg(start), array_agg(mean), array_agg(n)) AS s
        FROM (SELECT start, sum(n)::integer AS n, sum(total) / sum(n) AS mean
              FROM unnest(starts, ns, sums) v (start, n, total) GROUP BY start) by_month
    ) monthly
    OFFSET 0
$$;

CREATE OR REPLACE FUNCTION archive.soundings_arrived() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO archive.pending_fetch (sounding_id, feed, site, launch_time)
    SELECT s.sounding_id, f.feed, s.site, s.launch_time FROM arrived s, archive.feed f WHERE f.follows_launches;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION archive.is_removed(file_id bigint, source text, site text, launch_time timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (
        SELECT FROM archive.removal r
        WHERE r.source = $2 AND (r.sites = '{}' OR $3 = ANY (r.sites)) AND $4 >= r.from_time AND $4 < r.to_time
          AND NOT EXISTS (SELECT FROM archive.readmission a WHERE a.file_id = $1 AND a.removal_id >= r.removal_id))
$$;

CREATE OR REPLACE FUNCTION archive.unsearched(s archive.sounding, reach_km double precision, reach_s double precision, reading jsonb)
RETURNS TABLE (file_id bigint, "position" integer, partner_id bigint, platform text) LANGUAGE sql STABLE AS $$
    SELECT DISTINCT g.file_id, g.position, g.partner_id, g.platform
    FROM archive.placed_segment g
    WHERE g.start_time BETWEEN s.launch_time - (reach_s + 240) * interval '1 second'
                           AND s.launch_time + reach_s * interval '1 second'
      AND g.end_time >= s.launch_time - reach_s * interval '1 second'
      AND archive.distance_km(s.latitude, s.longitude, g.latitude, g.longitude) <= g.radius_km + reach_km + 0.01
      AND NOT EXISTS (
          SELECT FROM archive.swath_extract t
          WHERE (t.sounding_id, t.file_id, t.position, t.partner_id) = (s.sounding_id, g.file_id, g.position, g.partner_id)
            AND t.settings = reading
            AND archive.distance_km(s.latitude, s.longitude, t.centre_latitude, t.centre_longitude) + reach_km <= t.radius_km
            AND abs(date_part('epoch', s.launch_time - t.centre_time)) + reach_s <= t.window_s)
      AND NOT archive.is_removed(g.file_id, g.platform, s.site, s.launch_time)
      AND (EXISTS (SELECT FROM archive.location l WHERE l.file_id = g.file_id) OR NOT EXISTS (
          SELECT FROM archive.swath_segment n JOIN archive.file later USING (file_id), archive.file f
          WHERE f.file_id = g.file_id AND later.name = f.name AND later.arrival > f.arrival AND n.platform = g.platform
            AND n.start_time BETWEEN g.start_time - interval '4 minutes' AND g.end_time AND n.end_time >= g.start_time))
$$;

CREATE OR REPLACE FUNCTION report.selected_overpasses(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    from_date date = NULL, to_date date = NULL, daytime boolean = NULL, latest integer = NULL
) RETURNS SETOF report.overpasses LANGUAGE sql STABLE AS $$
    SELECT o.*
    FROM (
        SELECT c.comparison_id FROM archive.comparison c JOIN archive.sounding s USING (sounding_id)
        WHERE c.kind = 'satellite' AND s.is_current
          AND archive.passes_filters(($1, NULL, $3, NULL, NULL, $5, $6, $7, NULL), s.site, s.sonde_product, s.daytime, s.launch_time)
          AND archive.among(c.source, sources) AND archive.among(c.instrument, instruments)
        ORDER BY c.source_time DESC, c.comparison_id LIMIT latest
    ) chosen
    JOIN report.overpasses o USING (comparison_id)
    ORDER BY o.source_time DESC, o.comparison_id
$$;

COMMENT ON FUNCTION report.selected_overpasses IS 'The rows of report.overpasses that pass the filters, the latest first';

CREATE OR REPLACE FUNCTION archive.shared_sample(sel archive.selection, max_flights integer)
RETURNS TABLE (c archive.candidate, sampled boolean) LANGUAGE sql STABLE AS $$
    WITH sounder AS MATERIALIZED (
        SELECT source, instrument, min(first_time) AS first_time, max(last_time) AS last_time
        FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
        WHERE kind = 'satellite' GROUP BY source, instrument
    ), pair AS MATERIALIZED (
        SELECT ARRAY[a.source, b.source] AS sources, ARRAY[a.instrument, b.instrument] AS instruments, ARRAY(
            -- Put in order first, so that the search for comparisons ends with the sample.
            SELECT DISTINCT ON (s.flight_id) s.flight_id FROM (
                SELECT flight_id, sounding_id FROM archive.sounding
                WHERE is_current AND archive.passes_filters(sel, site, sonde_product, daytime, launch_time)
                  -- The sums hold the time of one sounding of a flight, and its twin's may differ.
                  AND launch_time BETWEEN greatest(a.first_time, b.first_time) - interval '1 day'
                                      AND least(a.last_time, b.last_time) + interval '1 day'
                ORDER BY flight_id OFFSET 0) s
            WHERE (SELECT bool_or((o.source, o.instrument) = (a.source, a.instrument))
                          AND bool_or((o.source, o.instrument) = (b.source, b.instrument))
                   FROM archive.comparison o WHERE o.sounding_id = s.sounding_id AND o.kind = 'satellite')
            ORDER BY 1 LIMIT max_flights + 1::bigint) AS flights
        FROM sounder a JOIN sounder b ON (a.source, a.instrument) < (b.source, b.instrument)
        WHERE max_flights IS NOT NULL
    ), chosen AS (
        SELECT flight, one.source, one.instrument, bool_or(cardinality(flights) > max_flights) AS sampled
        FROM pair, unnest(flights[:max_flights]) flight, unnest(sources, instruments) one (source, instrument)
        GROUP BY 1, 2, 3
    )
    SELECT ROW(o.*)::archive.candidate, chosen.sampled
    FROM chosen, LATERAL (SELECT * FROM archive.candidate o WHERE o.flight_id = flight OFFSET 0) o
    WHERE (o.kind, o.source, o.instrument) = ('satellite', chosen.source, chosen.instrument)
      AND archive.passes_filters(sel, o.site, o.sonde_product, o.daytime, o.launch_time)
    UNION ALL
    SELECT * FROM archive.sample(sel, NULL) every WHERE max_flights IS NULL AND (every.c).kind = 'satellite'
$$;

CREATE OR REPLACE FUNCTION report.double_differences(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, max_flights integer = NULL
) RETURNS SETOF report.double_differences_row LANGUAGE sql STABLE AS $$
    WITH counted AS MATERIALIZED (
        SELECT (c).source, (c).instrument, channel, (c).site, (c).flight_id, (c).comparison_id, difference_k, sampled,
               (SELECT array_position(k.channels, channel) FROM archive.comparison k
                WHERE k.comparison_id = (c).comparison_id) AS place
        FROM archive.shared_sample(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights),
             archive.pair_rows(($1, $2, $3, $4, $5, $6, $7, $8, $9), c)
        WHERE archive.count_status(($1, $2, $3, $4, $5, $6, $7, $8, $9), usable, preferred_duplicates) = 'counted'
    ), together AS (
        -- Gathered by flight, not joined: the planner cannot know how many pairs there are, and would try all with all.
        SELECT array_agg(ROW(p.source, instrument, channel, label, p.site, p.difference_k, (
                   SELECT b.u_k[place] FROM archive.budget_part b
                   WHERE b.comparison_id = p.comparison_id AND b.part = 'calibration'
               ), p.sampled)::archive.satellite_row) AS seen
        FROM counted p
        JOIN (SELECT *, regexp_replace(label, '(\.\d\d)\d+', '\1', 'g') AS frequency FROM archive.channel OFFSET 0) c
            USING (instrument, channel)
        GROUP BY p.flight_id, frequency HAVING count(*) > 1
    ), grouped AS (
        SELECT a.source AS source_a, a.instrument AS instrument_a, a.channel AS channel_a, b.source AS source_b,
               b.instrument AS instrument_b, b.channel AS channel_b, a.label, CASE WHEN by_site THEN a.site END AS site,
               count(*)::integer AS n, avg(a.difference_k - b.difference_k) AS mean,
               stddev_samp(a.difference_k - b.difference_k) AS std,
               sqrt(avg(a.calibration_k) ^ 2 + avg(b.calibration_k) ^ 2) AS calibration,
               bool_or(a.sampled AND b.sampled) AS sampled
        FROM together, unnest(seen) a, unnest(seen) b
        WHERE (a.source, a.instrument) < (b.source, b.instrument)
          AND (a.instrument <> b.instrument OR a.channel = b.channel)
        GROUP BY 1, 2, 3, 4, 5, 6, 7, 8
    )
    SELECT source_a, instrument_a, channel_a, source_b, instrument_b, channel_b, label, site, n, mean, std, std / sqrt(n),
           CASE WHEN n > 1 THEN archive.student_t(1.959964, n - 1) * std / sqrt(n) END, calibration, sampled,
           archive.too_few(n, 2, 'a standard deviation')
    FROM grouped ORDER BY 1, 2, 4, 5, 8, 3, 6
$$;

CALL archive.publish('double_differences',
    'One satellite less another, each taken against the sonde of the same flight, whose own error cancels', '{
    "source_a": "The satellite that comes first in the alphabet", "instrument_a": "Its instrument", "channel_a": "Its channel",
    "source_b": "The other satellite", "instrument_b": "Its instrument", "channel_b": "Its channel of the same frequency",
    "mean_k": "Mean of (a minus sonde) less (b minus sonde)",
    "standard_error_k": "std_k over the root of pairs",
    "interval_k": "Half-width of the 95 % interval of mean_k, from the scatter",
    "u_calibration_k": "The standard deviation of mean_k that the two calibration uncertainties allow, if independent"}');

CREATE OR REPLACE FUNCTION archive.matchup_days(sel archive.selection) RETURNS TABLE (day date, fingerprint bigint)
LANGUAGE sql STABLE AS $$
    SELECT archive.utc_date(c.launch_time), sum(archive.fingerprint(c.flight_id, d))::bigint
    FROM archive.candidate c JOIN archive.departure d USING (comparison_id)
    WHERE c.kind = 'satellite' AND archive.among(c.source, sel.sources) AND archive.among(c.instrument, sel.instruments)
      AND archive.passes_filters(sel, c.site, c.sonde_product, c.daytime, c.launch_time)
      AND archive.among(d.channel, sel.channels) AND (d.usable OR sel.include_unusable)
    GROUP BY 1
$$;
