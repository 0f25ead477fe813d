-- What the uncertainty of a pair is made of, and how it correlates between channels.

-- Each selected comparison with its counted channels, in order.
CREATE FUNCTION archive.counted_channels(sel archive.selection, max_flights integer)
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

CREATE TYPE report.budget_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, part text, pairs integer,
    u_k double precision, u_shared_k double precision, variance_percent double precision, u_total_k double precision,
    sampled boolean
);
CREATE FUNCTION report.budget(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, max_flights integer = NULL
) RETURNS SETOF report.budget_row LANGUAGE sql STABLE AS $$
    WITH used AS MATERIALIZED (
        SELECT kind, source, instrument, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN k.daytime ELSE $8 END AS daytime, comparison_id, sampled, counted, totals
        FROM archive.counted_channels(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights) k
    ), sums AS (
        -- A row for each part, and one with no part for the total and the number of pairs.
        SELECT kind, source, instrument, site, used.daytime, sampled, v.channel, p.part, 0 AS n,
               sum(v.u * v.u) AS variance, sum(v.shared * v.shared) AS shared
        FROM used,
        LATERAL (SELECT c.channels FROM archive.comparison c WHERE c.comparison_id = used.comparison_id OFFSET 0) c,
        LATERAL (SELECT * FROM archive.budget_part p WHERE p.comparison_id = used.comparison_id OFFSET 0) p,
        LATERAL (SELECT unnest(c.channels) AS channel, unnest(p.u_k) AS u, unnest(p.u_shared_k) AS shared) v
        WHERE v.channel = ANY (counted)
        GROUP BY 7, 8, 1, 2, 3, 4, 5, 6
        UNION ALL
        SELECT kind, source, instrument, site, used.daytime, sampled, v.channel, NULL, count(*), sum(v.u * v.u), NULL
        FROM used, unnest(counted, totals) v (channel, u)
        GROUP BY 7, 1, 2, 3, 4, 5, 6
    ), whole AS (
        SELECT *, max(n) OVER one_channel AS pairs, max(variance) FILTER (WHERE part IS NULL) OVER one_channel AS total
        FROM sums WINDOW one_channel AS (PARTITION BY kind, source, instrument, site, sums.daytime, channel)
    )
    SELECT kind, source, instrument, channel, site, whole.daytime, part, pairs::integer, sqrt(variance / pairs),
           sqrt(shared / pairs), 100 * variance / nullif(total, 0), sqrt(total / pairs), sampled
    FROM whole WHERE part IS NOT NULL
    ORDER BY kind, source, instrument, site, channel, whole.daytime, part COLLATE "C"
$$;
CALL archive.publish('budget', 'The mean budget of one pair, by part (Carminati 2019, Figs. 6 to 9)', '{
    "u_k": "Root of the part''s mean variance; a pair without the part adds nothing to it",
    "u_shared_k": "How much of u_k is shared between flights",
    "variance_percent": "The part''s share of u_total_k squared",
    "u_total_k": "Root of the mean total variance"}');

CREATE TYPE report.channel_correlation_row AS (
    kind text, source text, instrument text, channel_a integer, channel_b integer, pairs integer,
    covariance_k2 double precision, budget_correlation double precision, observed_correlation double precision,
    sampled boolean, reason text
);
-- The slice unpacks the stored matrix once, rather than once for each element.
CREATE FUNCTION report.channel_correlation(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, max_flights integer = NULL
) RETURNS SETOF report.channel_correlation_row LANGUAGE sql STABLE AS $$
    WITH element AS (
        -- One row per comparison and two counted channels a <= b: their differences x and y, and their covariances.
        SELECT kind, source, instrument, sampled, counted[i] AS a, counted[j] AS b, differences[i] AS x, differences[j] AS y,
               matrix[places[i]][places[j]] AS xy, matrix[places[i]][places[i]] AS xx, matrix[places[j]][places[j]] AS yy
        FROM archive.counted_channels(($1, $2, $3, $4, $5, $6, $7, $8, $9), max_flights) k,
        LATERAL (
            SELECT c.covariance_k2[:][:] AS matrix, ARRAY(SELECT array_position(c.channels, unnest(counted))) AS places
            FROM archive.comparison c WHERE c.comparison_id = k.comparison_id OFFSET 0
        ) c,
        LATERAL (SELECT generate_subscripts(places, 1) AS i) one,
        LATERAL (SELECT generate_subscripts(places, 1) AS j) other
        WHERE counted[i] <= counted[j] OFFSET 0
    ), upper_half AS (
        SELECT kind, source, instrument, a, b, sampled, count(*)::integer AS n, avg(xy) AS covariance,
               avg(xx) * avg(yy) AS variances, corr(x, y) AS observed
        FROM element GROUP BY a, b, kind, source, instrument, sampled
    )
    SELECT kind, source, instrument, side.a, side.b, n, covariance, covariance / nullif(sqrt(variances), 0),
           CASE WHEN n >= 10 THEN observed END, sampled, archive.too_few(n, 10, 'an observed correlation')
    FROM upper_half h, LATERAL (SELECT h.a, h.b UNION SELECT h.b, h.a) side
    ORDER BY 1, 2, 3, 4, 5
$$;
CALL archive.publish('channel_correlation', 'Correlation between channels, by the mean budget and as observed', '{
    "channel_a": "One channel", "channel_b": "The other channel",
    "pairs": "Comparisons that count in both channels",
    "covariance_k2": "Mean of the budget''s covariance",
    "budget_correlation": "The correlation of that mean covariance",
    "observed_correlation": "Sample correlation of the differences"}');
