-- What the sondes alone give. Products are kept apart, so a flight with two sondes counts once in each.
CREATE TYPE report.sonde_means_row AS (
    sonde_product text, instrument text, channel integer, zenith_deg double precision, site text, period_start date,
    launches integer, tb_sonde_k double precision, std_k double precision, u_sonde_k double precision,
    u_sonde_shared_k double precision, u_fill_k double precision, sonde_fraction double precision,
    left_out_unusable integer
);
CREATE FUNCTION report.sonde_means(
    sites text[] = NULL, products text[] = NULL, instruments text[] = NULL, channels integer[] = NULL,
    from_date date = NULL, to_date date = NULL, daytime boolean = NULL, include_unusable boolean = false,
    by_site boolean = false, period text = NULL
) RETURNS SETOF report.sonde_means_row LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
DECLARE
    -- In PL/pgSQL the planner sees the filters' values, and so finds one site's launches by their index.
    named_sites text[] := archive.sites_named(sites);
BEGIN
    RETURN QUERY
    SELECT sonde_product, instrument, channel, zenith_deg::double precision, CASE WHEN by_site THEN site END,
           date_trunc(period, launch_time AT TIME ZONE 'UTC')::date,
           count(*) FILTER (WHERE counted)::integer, avg(tb_sonde_k) FILTER (WHERE counted),
           stddev_samp(tb_sonde_k) FILTER (WHERE counted), sqrt(avg(u_sonde_k ^ 2) FILTER (WHERE counted)),
           avg(u_sonde_shared_k) FILTER (WHERE counted), sqrt(avg(u_fill_k ^ 2) FILTER (WHERE counted)),
           avg(sonde_fraction) FILTER (WHERE counted), count(*) FILTER (WHERE NOT counted)::integer
    FROM report.sonde_tb t, LATERAL (SELECT usable OR include_unusable IS TRUE AS counted) allowed
    WHERE (named_sites IS NULL OR site = ANY (named_sites))
      AND archive.passes_filters((NULL, NULL, $2, NULL, NULL, $5, $6, $7, $8), site, sonde_product, t.daytime, launch_time)
      AND archive.among(instrument, instruments) AND archive.among(channel, channels)
    GROUP BY 1, 2, 3, 4, 5, 6 ORDER BY 1, 2, 5, 3, 4, 6;
END $$;
CALL archive.publish('sonde_means',
    'Mean Tb of the sondes alone; the function gives a series with period => ''day'', ''month'' or ''year''', '{
    "launches": "Launches counted",
    "tb_sonde_k": "Their mean Tb",
    "std_k": "Sample standard deviation of their Tb, which is mostly the weather",
    "u_sonde_k": "Uncertainty of one launch''s Tb from the sonde, as the rms over the launches",
    "u_sonde_shared_k": "The part of u_sonde_k that launches share, so that no mean is known better than this",
    "u_fill_k": "Uncertainty of one launch''s Tb from the levels filled from a standard atmosphere, as the rms. Not part of u_sonde_k"}');
