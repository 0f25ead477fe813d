-- With x and y the differences of one system from the two others, its error variance is cov(x, y) if the three errors
-- are independent. For normal errors that estimate has variance (var x var y + cov^2) / (n - 1).
CREATE TYPE report.triple_collocation_row AS (
    source text, model text, instrument text, channel integer, site text, system text, pairs integer,
    error_k double precision, error_low_k double precision, error_high_k double precision, claimed_k double precision,
    verdict text, pairs_short_lead integer, sampled boolean, reason text
);
CREATE FUNCTION report.triple_collocation(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, max_flights integer = NULL
) RETURNS SETOF report.triple_collocation_row LANGUAGE sql STABLE AS $$
    WITH named AS (
        -- `sources` may name satellites, models or both. A kind that it does not name is not filtered.
        SELECT array_agg(name) FILTER (WHERE name = ANY (known)) AS satellites,
               array_agg(name) FILTER (WHERE name <> ALL (known)) AS models
        FROM unnest(sources) name, archive.satellites(NULL) known
    ), moments AS (
        SELECT p.source, m.model, p.instrument, p.channel, CASE WHEN by_site THEN p.site END AS site, s.rank, s.system,
               count(*)::integer AS n, covar_samp(s.x, s.y) AS variance, var_samp(s.x) * var_samp(s.y) AS product,
               sqrt(greatest(avg(s.claimed), 0)) AS claimed, (count(*) FILTER (WHERE m.lead_time_h < 3))::integer AS short,
               bool_or(p.sampled) AS sampled
        FROM named
        CROSS JOIN LATERAL archive.satellite_pairs(($1, satellites, $3, $4, $5, $6, $7, $8, $9), max_flights) p
        JOIN archive.overpass o USING (comparison_id)
        JOIN archive.overpass_model m USING (comparison_id)
        CROSS JOIN LATERAL (VALUES
            (1, 'satellite', p.difference_k, p.difference_k - m.difference_k[place],
             p.u_random_k ^ 2 - o.u_sonde_random_k[place] ^ 2),
            (2, 'sonde', p.difference_k, m.difference_k[place], o.u_sonde_random_k[place] ^ 2),
            (3, 'model', m.difference_k[place], m.difference_k[place] - p.difference_k, m.u_k[place] ^ 2)
        ) s (rank, system, x, y, claimed)
        WHERE archive.among(m.model, models)
        GROUP BY 1, 2, 3, 4, 5, 6, 7
    )
    SELECT source, model, instrument, channel, site, system, n, CASE WHEN n >= 10 AND variance >= 0 THEN sqrt(variance) END,
           low, high, claimed,
           CASE WHEN claimed < low THEN 'budget too small' WHEN claimed > high THEN 'budget too large'
                WHEN claimed <= high THEN 'budget holds' END,
           short, sampled,
           coalesce(archive.too_few(n, 10, 'triple collocation'), CASE
               WHEN variance + margin < 0 THEN 'the variance is significantly negative: the errors are not independent'
               WHEN variance < 0 THEN 'the variance came out negative: only an upper limit is known' END)
    FROM moments,
    LATERAL (SELECT CASE WHEN n >= 10 THEN archive.student_t(1.959964, n - 1) * sqrt((product + variance ^ 2) / (n - 1)) END AS margin) spread,
    LATERAL (SELECT CASE WHEN variance + margin >= 0 THEN sqrt(greatest(variance - margin, 0)) END AS low,
                    CASE WHEN variance + margin >= 0 THEN sqrt(variance + margin) END AS high) bounds
    ORDER BY 1, 2, 3, 5, 4, rank
$$;
CALL archive.publish('triple_collocation',
    'The random errors of satellite, sonde and model, assuming that they are independent of each other and of the scene', '{
    "source": "The satellite",
    "model": "The model, simulated at the overpass''s own angle",
    "system": "Whose error the row gives: satellite, sonde or model. The satellite''s includes its mismatch in place and time",
    "error_k": "Standard deviation of its random error in Tb",
    "error_low_k": "Lower end of the 95 % interval",
    "error_high_k": "Upper end of the 95 % interval",
    "claimed_k": "Root mean square of the random uncertainty that the budget gives it",
    "verdict": "Whether claimed_k lies within the interval"}');
