-- Mean differences, over all time and period by period: archive.statistics under the names that users see.

CREATE TYPE report.bias_row AS (
    kind text, source text, instrument text, channel integer, label text, site text, daytime boolean, pairs integer,
    mean_k double precision, std_k double precision, u_mean_k double precision, u_mean_random_k double precision,
    u_mean_shared_k double precision, standard_error_k double precision, u_gruan_bt_k double precision,
    left_out_unusable integer, left_out_repeated integer, pairs_default_b integer, pairs_short_lead integer, reason text,
    sonde_fraction double precision, undiluted_mean_k double precision, min_lead_time_h double precision,
    max_lead_time_h double precision, u_mean_budget_k double precision, u_mean_basis text,
    u_calibration_k double precision, u_mean_assumed_k double precision
);
CREATE FUNCTION report.bias(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = true
) RETURNS SETOF report.bias_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, c.label, site, s.daytime, pairs, mean_k, std_k, u_mean_k, u_mean_random_k,
           u_mean_shared_k, std_k / sqrt(pairs), u_gruan_bt_k, left_out_unusable, left_out_repeated, pairs_default_b,
           pairs_short_lead,
           nullif(concat_ws('; ', archive.too_few(pairs, 2, 'a standard deviation'), CASE
               WHEN u_mean_shared_k > 1 AND qcflags & (SELECT value FROM report.qcflags WHERE name = 'surface_dominated') <> 0
               THEN 'surface channel: the unknown emissivity is too wide for this mean to show a bias of the satellite' END), ''),
           sonde_fraction,
           CASE kind WHEN 'model' THEN mean_k / nullif(sonde_fraction, 0) ELSE mean_k END,
           least_lead_time_h, most_lead_time_h, u_mean_budget_k, u_mean_basis, u_calibration_k, u_mean_assumed_k
    FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), 'all', by_site, by_daytime) s
    LEFT JOIN archive.channel c USING (instrument, channel)
    ORDER BY kind, source, instrument, site, channel, s.daytime
$$;
CALL archive.publish('bias', 'Mean difference by source, instrument, channel, and day or night (Carminati 2019, Table 1)', '{
    "reason": "Why a value is null, or why the mean says little",
    "u_gruan_bt_k": "Mean of the pairs'' u_gruan_bt_k",
    "sonde_fraction": "Mean share of the channel that the sondes measured. Against a model the rest cancels, and dilutes mean_k",
    "undiluted_mean_k": "mean_k over sonde_fraction: the bias if the model errs alike where the sondes did not measure. For a satellite, which sees all the air, it is mean_k",
    "min_lead_time_h": "Shortest lead time among the pairs; null if none is known",
    "max_lead_time_h": "Longest lead time among the pairs"}');

CREATE TYPE report.series_row AS (
    kind text, source text, instrument text, channel integer, site text, daytime boolean, period_start date,
    pairs integer, mean_k double precision, std_k double precision, u_mean_k double precision,
    u_mean_random_k double precision, u_mean_shared_k double precision, left_out_unusable integer,
    left_out_repeated integer, reason text, u_mean_budget_k double precision, u_mean_basis text
);
CREATE FUNCTION report.series(
    sites text[] = NULL, sources text[] = NULL, products text[] = NULL, instruments text[] = NULL,
    channels integer[] = NULL, from_date date = NULL, to_date date = NULL, daytime boolean = NULL,
    include_unusable boolean = false, by_site boolean = false, by_daytime boolean = false, period text = 'month'
) RETURNS SETOF report.series_row LANGUAGE sql STABLE AS $$
    SELECT kind, source, instrument, channel, site, s.daytime, period_start, pairs, mean_k, std_k, u_mean_k,
           u_mean_random_k, u_mean_shared_k, left_out_unusable, left_out_repeated,
           archive.too_few(pairs, 2, 'a standard deviation'), u_mean_budget_k, u_mean_basis
    FROM archive.statistics(($1, $2, $3, $4, $5, $6, $7, $8, $9), period, by_site, by_daytime) s
    ORDER BY kind, source, instrument, site, channel, s.daytime, period_start
$$;
CALL archive.publish('series', 'Mean difference by month; the function also takes period => ''day'' or ''year''');
