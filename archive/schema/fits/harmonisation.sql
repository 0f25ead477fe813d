-- The counted satellite pairs with their views. `u_shared_other_k` is shared by all pairs, and is neither the sonde
-- product's nor the satellite's own calibration.
CREATE FUNCTION archive.harmonisation_matchups(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false
) RETURNS TABLE (
    comparison_id bigint, source text, instrument text, channel integer, error_group text, format text,
    file_ids bigint[], u_random_k double precision, u_shared_sonde_k double precision,
    u_shared_other_k double precision, times_s double precision[], views integer[], tb_sonde_k double precision[]
) LANGUAGE sql STABLE AS $$
    SELECT p.comparison_id, p.source, p.instrument, p.channel,
           CASE WHEN s.own_uncertainty THEN archive.error_group(s.sonde_product, s.sounding_id) ELSE 'assumed' END, o.format, c.file_ids, p.u_random_k,
           d.u_shared_sonde_k, sqrt(greatest(p.u_shared_k ^ 2 - d.u_shared_sonde_k ^ 2 - b.u_shared_k[k.i] ^ 2, 0)),
           v.times_s, v.views, v.tb_sonde_k
    FROM report.pairs($1, $2, $3, $4, $5, $6, $7, $8, $9) p
    JOIN archive.overpass o USING (comparison_id)
    JOIN archive.comparison c USING (comparison_id)
    JOIN archive.sounding s USING (sounding_id)
    JOIN archive.departure d USING (comparison_id, channel)
    JOIN archive.budget_part b ON b.comparison_id = p.comparison_id AND b.part = 'calibration',
    array_position(c.channels, p.channel) k (i),
    LATERAL (SELECT array_agg(o.time_s[n] ORDER BY n) AS times_s, array_agg(o.view[n] ORDER BY n) AS views,
                    array_agg(o.clear_k[n][k.i]::double precision ORDER BY n) AS tb_sonde_k
             FROM generate_subscripts(o.view, 1) n WHERE o.used[n][k.i]) v
    ORDER BY 2, 3, 4, 1
$$;

CREATE TYPE report.harmonisation_row AS (
    source text, instrument text, channel integer, coefficient text, unit text, value double precision,
    u double precision, u_random double precision, u_shared double precision, value_before double precision,
    u_before double precision, covariance_nonlinearity double precision, covariance_polarisation double precision,
    covariance_cold_space double precision, pairs integer, pairs_gone integer, mean_before_k double precision,
    mean_after_k double precision, reduced_chi_square double precision, fitted_at timestamptz
);
CREATE FUNCTION report.harmonisation(sources text[] = NULL, instruments text[] = NULL, channels integer[] = NULL)
RETURNS SETOF report.harmonisation_row LANGUAGE sql STABLE AS $$
    SELECT source, instrument, channel, name,
           CASE name WHEN 'nonlinearity' THEN 'm2 sr cm-1 mW-1' WHEN 'polarisation' THEN '1' WHEN 'cold_space' THEN 'K' END,
           value[i], sqrt(random[i][i] + shared[i][i]), sqrt(random[i][i]),
           sqrt(shared[i][i]), value_before[i], u_before[i], random[i][q] + shared[i][q], random[i][a] + shared[i][a],
           random[i][t] + shared[i][t], pairs,
           pairs - (SELECT count(*)::integer FROM archive.comparison c JOIN archive.sounding s USING (sounding_id)
                    WHERE c.comparison_id = ANY (h.comparison_ids) AND s.is_current),
           mean_before_k, mean_after_k, reduced_chi_square, fitted_at
    FROM archive.harmonisation h, unnest(names) WITH ORDINALITY n (name, i), array_position(names, 'nonlinearity') q,
         array_position(names, 'polarisation') a, array_position(names, 'cold_space') t
    WHERE archive.among(source, sources) AND archive.among(instrument, instruments)
      AND (channels IS NULL OR cardinality(channels) = 0 OR channel = ANY (channels))
    ORDER BY source, instrument, channel, i
$$;
CALL archive.publish('harmonisation', 'One row per channel and coefficient of the latest `sondematch harmonise`', '{
    "coefficient": "nonlinearity (q), polarisation (alpha) or cold_space",
    "unit": "Of value, value_before and their uncertainties. A covariance is in the product of its two coefficients'' units",
    "value": "The fitted value, which takes the place of the constant",
    "u": "Its standard uncertainty",
    "u_random": "The part of u that more flights reduce",
    "u_shared": "The part that they do not: from the errors that sondes, simulations and the calibration share",
    "value_before": "Mean over the pairs of the constant that it replaces; 0 where there was none",
    "u_before": "The uncertainty of that constant in the effects tables",
    "covariance_nonlinearity": "Covariance of this coefficient with the non-linearity of its channel; null if that was not fitted",
    "covariance_polarisation": "The same with the polarisation",
    "covariance_cold_space": "The same with the cold space correction",
    "pairs_gone": "How many of the pairs have since been removed or revised",
    "mean_before_k": "Mean of satellite minus sonde with the constants before",
    "mean_after_k": "The same with the fitted values",
    "reduced_chi_square": "Of the residuals against their random uncertainty. Above 1, u_random is scaled up to match",
    "fitted_at": "When the fit was made"}');
