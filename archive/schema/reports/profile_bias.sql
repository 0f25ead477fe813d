-- Model minus sonde in temperature and humidity, level by level.

CREATE FUNCTION report.latitude_band(latitude double precision) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN latitude >= 60 THEN '60N-90N' WHEN latitude >= 30 THEN '30N-60N' WHEN latitude > -30 THEN '30S-30N'
                WHEN latitude > -60 THEN '60S-30S' WHEN latitude <= -60 THEN '90S-60S' END
$$;
COMMENT ON FUNCTION report.latitude_band IS 'One of five bands. An edge belongs to the band nearer the pole';

-- The last flight_id of each model's sample, where it has more flights than max_flights.
CREATE FUNCTION archive.profile_samples(sel archive.selection, max_flights integer)
RETURNS TABLE (source text, last_flight bigint, sampled boolean) LANGUAGE sql STABLE AS $$
    SELECT model.source, coalesce(edge.flights[1], 9223372036854775807), cardinality(edge.flights) = 2
    FROM (SELECT DISTINCT source FROM archive.possible_sources(sel) WHERE kind = 'model') model,
    LATERAL (SELECT CASE WHEN max_flights IS NULL THEN '{}' ELSE ARRAY(
        SELECT DISTINCT s.flight_id FROM archive.sounding s
        WHERE s.is_current AND archive.passes_filters(sel, s.site, s.sonde_product, s.daytime, s.launch_time)
          AND EXISTS (SELECT FROM archive.level_difference d
                      WHERE d.sounding_id = s.sounding_id AND d.source = model.source OFFSET 0)
        ORDER BY 1 OFFSET max_flights - 1 LIMIT 2) END AS flights OFFSET 0) edge
$$;

CREATE TYPE report.profile_bias_row AS (
    source text, site text, latitude_band text, daytime boolean, level integer, pressure_hpa double precision,
    temperature_pairs integer, temperature_mean_k double precision, temperature_std_k double precision,
    u_sonde_temperature_k double precision, humidity_pairs integer, humidity_mean_g_kg double precision,
    humidity_std_g_kg double precision, u_sonde_humidity_g_kg double precision, humidity_mean_percent double precision,
    humidity_std_percent double precision, u_sonde_humidity_percent double precision, left_out_unusable integer,
    left_out_repeated integer, sampled boolean, reason text
);
-- A flight is one sonde's whole profile, chosen as in archive.preference.
CREATE FUNCTION report.profile_bias(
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
