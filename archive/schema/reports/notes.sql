-- What a report says beside its numbers: the rows left out, the notes, and the names that a filter can take.

-- A selection's sums over all its time, by whether their rows are counted, and if not, for what `reason`.
CREATE FUNCTION archive.totals(sel archive.selection)
RETURNS TABLE (
    kind text, source text, instrument text, channel integer, quantity text, calibration text, reason text, n integer,
    n_default_b bigint, n_short_lead bigint, difference_k double precision, difference_k2 double precision,
    u_random_k2 double precision, qcflags bigint, first_time timestamptz, last_time timestamptz, method text,
    budget_fit text, least_lead_time_h double precision, most_lead_time_h double precision
) LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, quantity, calibration,
           CASE
               WHEN count_status = 'counted' THEN NULL
               WHEN count_status = 'repeated' THEN 'the flight is already counted'
               WHEN blocked = 0 THEN 'the channel sees too much surface, or too little of the sonde''s profile'
               ELSE 'flagged ' || array_to_string(report.flag_names(blocked), ' and ')
           END,
           sum(n)::integer, sum(n_default_b), sum(n_short_lead), sum(difference_k), sum(difference_k2), sum(u_random_k2),
           bit_or(qcflags), min(first_time), max(last_time), method, budget_fit, min(least_lead_time_h), max(most_lead_time_h)
    FROM (
        SELECT *, archive.count_status(sel, usable, preferred_duplicates) AS count_status
        FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
    ) sums
    GROUP BY channel, kind, source, instrument, quantity, calibration, count_status, blocked, method, budget_fit
$$;

CREATE TYPE report.left_out_row AS (kind text, source text, instrument text, channel integer, reason text, left_out integer);
CREATE FUNCTION report.left_out(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false
) RETURNS SETOF report.left_out_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, reason, sum(n)::integer
    FROM archive.totals(($1, $2, $3, $4, $5, $6, $7, $8, $9)) WHERE reason IS NOT NULL
    GROUP BY 1, 2, 3, 4, 5
    ORDER BY 1, 2, 3, 4, 5
$$;
CALL archive.publish('left_out', 'The rows of report.departures that the statistics leave out, by reason',
    '{"left_out": "Number of rows"}');

-- Numbers as text, with runs shortened: 8-12, 18-22.
CREATE FUNCTION archive.ranges(numbers integer[]) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT string_agg(CASE WHEN low = high THEN low::text ELSE low::text || '-' || high::text END, ', ' ORDER BY low)
    FROM (
        SELECT min(number) AS low, max(number) AS high
        FROM (SELECT number, number - dense_rank() OVER (ORDER BY number) AS run FROM unnest(numbers) number) numbered
        GROUP BY run
    ) runs
$$;

-- A row is one pair in one channel, so a reader who has 30 pairs would be puzzled by "in 300 of 300 rows".
CREATE FUNCTION archive.in_how_many(some_rows numeric, all_rows numeric) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN some_rows = all_rows THEN 'in every pair' ELSE 'in ' || some_rows::text || ' of ' || all_rows::text || ' rows' END
$$;

CREATE TYPE report.notes_row AS (topic text, note text);
CREATE FUNCTION report.notes(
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
                   '`sondematch reprocess` applies today''s settings to all', count(DISTINCT p.settings))
        FROM archive.processing p
        WHERE (SELECT count(DISTINCT settings) FROM archive.processing) > 1 AND EXISTS (
            SELECT FROM archive.result r JOIN archive.sounding s USING (sounding_id)
            WHERE r.processing_id = p.processing_id AND s.is_current
              AND archive.passes_filters(($1, $2, $3, $4, $5, $6, $7, $8, $9), s.site, s.sonde_product, s.daytime, s.launch_time))
        HAVING count(DISTINCT p.settings) > 1
        UNION ALL
        SELECT 0, name, 'method', format(
                   '%s of %s rows are results of release 0.1.0, whose method adds a bias of its own, of up to 0.3 K in '
                   'temperature channels and 0.5 K at 183 GHz. `sondematch reprocess --from-files` corrects them. Where the '
                   'sonde files are gone, `sondematch reprocess` corrects all but 0.04 K at 183 GHz',
                   sum(n) FILTER (WHERE method = '0.1.0'), sum(n))
        FROM total GROUP BY name HAVING bool_or(method = '0.1.0')
        UNION ALL
        SELECT 0, name, 'method', format(
                   '%s of %s rows are of subsampled soundings, which lowers the difference at 183 GHz by about 0.04 K. '
                   'With gridding.method = "conserve", `sondematch reprocess --from-files` corrects that; it needs the '
                   'sonde files', sum(n) FILTER (WHERE method LIKE '%subsample'), sum(n))
        FROM total GROUP BY name HAVING bool_or(method LIKE '%subsample')
        UNION ALL
        SELECT 0, name, 'method', 'results of different methods are pooled, so the means can step where the method changes. '
                   'Trends and alerts allow for that'
        FROM total WHERE reason IS NULL GROUP BY name HAVING count(DISTINCT method) > 1
        UNION ALL
        SELECT 1, name, 'background', format(
                   '%s, the uncertainty assumes typical model errors (the generic default B), not this model''s own',
                   archive.in_how_many(sum(pairs_default_b), sum(pairs)))
        FROM channel GROUP BY name HAVING sum(pairs_default_b) > 0
        UNION ALL
        SELECT 1, name, 'budget_fit', format('the budget of %s rows is scaled by the fit %s', rows, budget_fit) || coalesce(
                   (SELECT coalesce('. That fit is stale: ' || archive.why_stale(f), '') FROM archive.budget_fit f
                    WHERE (f.source, f.label) = (scaled.source, budget_fit)),
                   '. That fit has since been replaced or removed, and `sondematch reprocess` applies today''s')
        FROM (SELECT name, source, budget_fit, sum(n) AS rows FROM total WHERE reason IS NULL AND budget_fit IS NOT NULL
              GROUP BY 1, 2, 3) scaled
        UNION ALL
        SELECT 2, name, 'lead_time', format(
                   'lead time is under 3 h %s, so the model has probably assimilated those flights',
                   archive.in_how_many(sum(pairs_short_lead), sum(pairs)))
        FROM channel GROUP BY name HAVING sum(pairs_short_lead) > 0
        UNION ALL
        -- Assumptions: a B describes forecasts of up to a day, and runs that are 12 h apart give leads 12 h apart.
        SELECT 2, name, 'lead_time', CASE
                   WHEN most_h - least_h > 12.5 THEN format(
                       'lead times from %s to %s h are pooled under one B, though a forecast''s bias and errors grow with '
                       'its lead time', round(least_h), round(most_h))
                   ELSE format('lead time is long, up to %s h, and B is usually that of a short forecast', round(most_h)) END
        FROM (SELECT name, min(least_lead_time_h) AS least_h, max(most_lead_time_h) AS most_h
              FROM total WHERE reason IS NULL AND kind = 'model' GROUP BY name) leads
        WHERE most_h > 24 OR most_h - least_h > 12.5
        UNION ALL
        SELECT 3, c.name, 'flag', format('some rows are flagged %s. %s', f.name, f.meaning)
        FROM channel c JOIN report.qcflags f ON c.qcflags & f.value <> 0
        WHERE f.blocking OR f.name IN (
            'assumed_uncertainty', 'surface_mismatch', 'preliminary_model', 'antenna_temperature', 'intercalibrated',
            'cloud_test_skipped')
        GROUP BY c.name, f.name, f.meaning
        UNION ALL
        SELECT 3, c.name, 'flag', format(
                   'channel %s has rows flagged surface_dominated. The unknown emissivity leaves each uncertain by over 1 K, '
                   'which no number of pairs reduces, so their mean says little about the satellite',
                   archive.ranges(array_agg(channel)))
        FROM channel c JOIN report.qcflags f ON c.qcflags & f.value <> 0 WHERE f.name = 'surface_dominated' GROUP BY c.name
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
                   'in channel %s the scatter is over 1.5 times the budget''s random part. u_mean_k allows for that, but '
                   'the u_total_k and class of a single pair do not',
                   archive.ranges(array_agg(channel)))
        FROM channel WHERE pairs >= 30 AND std_k > 1.5 * u_random_k GROUP BY name
        UNION ALL
        SELECT 5, name, 'left_out', format(
                   '%s rows left out (channel %s): %s', sum(n), archive.ranges(array_agg(channel)), reason)
               || CASE WHEN reason LIKE '%gross_error%' THEN '. `sondematch report outliers` names those flights' ELSE '' END
        FROM total WHERE reason IS NOT NULL GROUP BY name, reason
    )
    SELECT topic, name || ': ' || note || '.' FROM note ORDER BY place, name, note
$$;
CALL archive.publish('notes', 'What a reader of the statistics should know, in sentences', '{
    "topic": "synthetic, settings, method, background, budget_fit, lead_time, flag, scatter or left_out",
    "note": "The sentence. A row is one pair in one channel"}');

-- Steps through the index from one site and product to the next, instead of reading every launch.
CREATE VIEW report.filter_values AS
WITH RECURSIVE flown AS (
    (SELECT site, sonde_product FROM archive.launch ORDER BY 1, 2 LIMIT 1)
    UNION ALL
    SELECT following.* FROM flown, LATERAL (
        SELECT site, sonde_product FROM archive.launch l
        WHERE (l.site, l.sonde_product) > (flown.site, flown.sonde_product) ORDER BY 1, 2 LIMIT 1
    ) following
)
SELECT 'sites' AS argument, coalesce(n.site, flown.site) AS value FROM flown LEFT JOIN archive.site_name n ON n.name = flown.site
UNION SELECT 'products', sonde_product FROM flown
UNION SELECT 'instruments', instrument FROM archive.channel
UNION SELECT 'sources', source FROM archive.covering_sums(NULL, 'all', false, false);
CALL archive.describe('report.filter_values', 'One row per name that a filter of the report functions can take', '{
    "argument": "sites, sources, products or instruments", "value": "A name that the archive holds"}');
