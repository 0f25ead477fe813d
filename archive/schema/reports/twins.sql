-- Two sondes of one product, by whichever archive they came, share their between-flight errors, which cancel. Assumed
-- errors of two products do not: to take them as one group is cautious in a mean, but would be bold in a difference.
-- Both are topped up from one standard atmosphere, so only the levels that just one of them measured add a fill error;
-- the gap in variance stands for it.
CREATE VIEW report.twin_differences AS
SELECT a.flight_id, a.site, a.launch_time, a.daytime, a.sonde_product AS product_a, b.sonde_product AS product_b,
       a.launch_id AS launch_id_a, b.launch_id AS launch_id_b, x.instrument, x.channel,
       x.tb_sonde_k - y.tb_sonde_k AS difference_k, sqrt(u.random) AS u_random_k, sqrt(u.shared) AS u_shared_k,
       sqrt(u.random + u.shared) AS u_total_k,
       report.consistency_class(x.tb_sonde_k - y.tb_sonde_k, sqrt(u.random + u.shared)) AS consistency,
       x.qcflags | y.qcflags AS qcflags, x.usable AND y.usable AS usable
FROM archive.sounding a
JOIN archive.sounding b ON b.flight_id = a.flight_id
 AND (a.sonde_product COLLATE "C", a.launch_id) < (b.sonde_product COLLATE "C", b.launch_id)
JOIN archive.sonde_tb x ON x.sounding_id = a.sounding_id
JOIN archive.sonde_tb y ON (y.sounding_id, y.instrument, y.channel, y.zenith_deg)
                         = (b.sounding_id, x.instrument, x.channel, x.zenith_deg)
CROSS JOIN LATERAL (
    SELECT greatest(x.u_sonde_k ^ 2 - x.u_sonde_shared_k ^ 2, 0) + greatest(y.u_sonde_k ^ 2 - y.u_sonde_shared_k ^ 2, 0)
           + abs(x.u_fill_k ^ 2 - y.u_fill_k ^ 2) AS random,
           CASE WHEN a.sonde_product = b.sonde_product THEN 0
                WHEN a.own_uncertainty AND b.own_uncertainty AND archive.error_group(a.sonde_product, a.sounding_id)
                                                               = archive.error_group(b.sonde_product, b.sounding_id) THEN 0
                ELSE x.u_sonde_shared_k ^ 2 + y.u_sonde_shared_k ^ 2 END AS shared
) u
WHERE a.is_current AND b.is_current;

CALL archive.describe('report.twin_differences', 'One row per two soundings of one flight, instrument and channel', '{
    "launch_id_a": "The launch of product_a, whose site, time and daytime the row has",
    "launch_id_b": "The launch of product_b",
    "difference_k": "Tb of sonde a minus Tb of sonde b",
    "usable": "True if both are usable"}');

CREATE TYPE report.twins_row AS (
    product_a text, product_b text, instrument text, channel integer, site text, daytime boolean, pairs integer,
    mean_k double precision, std_k double precision, u_mean_k double precision, u_mean_shared_k double precision,
    mean_consistency text, left_out_unusable integer, left_out_repeated integer, reason text,
    u_mean_budget_k double precision, u_mean_basis text
);
CREATE FUNCTION report.twins(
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
    ), grouped AS MATERIALIZED (
        SELECT product_a, product_b, instrument, channel, CASE WHEN by_site THEN site END AS site,
               CASE WHEN by_daytime THEN ranked.daytime ELSE $7 END AS daytime,
               count(*) FILTER (WHERE counted)::integer AS n, avg(difference_k) FILTER (WHERE counted) AS mean,
               stddev_samp(difference_k) FILTER (WHERE counted) AS std,
               avg(u_random_k ^ 2) FILTER (WHERE counted) AS random, avg(u_shared_k) FILTER (WHERE counted) AS shared,
               archive.random_error_of_rows(
                   array_agg(difference_k ORDER BY launch_time, flight_id) FILTER (WHERE counted),
                   array_agg(site ORDER BY launch_time, flight_id) FILTER (WHERE counted),
                   sum(u_random_k ^ 2) FILTER (WHERE counted)) AS found,
               count(*) FILTER (WHERE NOT allowed)::integer AS unusable,
               count(*) FILTER (WHERE allowed AND NOT counted)::integer AS repeated
        FROM ranked GROUP BY 1, 2, 3, 4, 5, 6
    )
    SELECT product_a, product_b, instrument, channel, site, grouped.daytime, n, mean, std, u, shared,
           report.consistency_class(mean, u), unusable, repeated, archive.too_few(n, 2, 'a standard deviation'),
           sqrt(random / n + shared ^ 2), (found).basis
    FROM grouped, LATERAL (SELECT sqrt((found).u_mean_k ^ 2 + shared ^ 2) AS u) combined
    ORDER BY product_a, product_b, instrument, site, channel, grouped.daytime
$$;
CALL archive.publish('twins', 'Sonde against sonde on flights that carried two; a product filter needs only one to match', '{
    "mean_k": "Mean Tb of product_a minus product_b",
    "mean_consistency": "The class of the mean against u_mean_k",
    "left_out_unusable": "Rows left out because either sonde is not usable"}');
