-- Satellite minus sonde for each quantity and calibration apart.

CREATE TYPE report.satellite_products_row AS (
    source text, instrument text, channel integer, quantity text, calibration text, pairs integer,
    mean_k double precision, std_k double precision, first_time timestamptz, last_time timestamptz
);
CREATE FUNCTION report.satellite_products(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false
) RETURNS SETOF report.satellite_products_row LANGUAGE sql STABLE AS $$
    SELECT source, instrument, channel, quantity, calibration, sum(n)::integer, sum(difference_k) / sum(n),
           archive.sample_std(sum(n)::integer, sum(difference_k), sum(difference_k2)), min(first_time), max(last_time)
    FROM archive.totals(($1, $2, $3, $4, $5, $6, $7, $8, $9)) WHERE reason IS NULL AND quantity IS NOT NULL
    GROUP BY source, instrument, channel, quantity, calibration
    ORDER BY source, instrument, channel, quantity, calibration
$$;
CALL archive.publish('satellite_products',
    'Satellite minus sonde for each quantity and calibration apart, which the other statistics pool');
