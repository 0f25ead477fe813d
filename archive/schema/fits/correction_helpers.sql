-- Whether a GSICS correction is stale, and its conversions between radiance and Tb.

-- A number for each day that changes when a matchup that could count is added, removed or given other values.
CREATE FUNCTION archive.matchup_days(sel archive.selection) RETURNS TABLE (day date, fingerprint bigint)
LANGUAGE sql STABLE AS $$
    SELECT archive.utc_date(c.launch_time), sum(archive.fingerprint(c.flight_id, d))::bigint
    FROM archive.candidate c JOIN archive.departure d USING (comparison_id)
    WHERE c.kind = 'satellite' AND archive.among(c.source, sel.sources) AND archive.among(c.instrument, sel.instruments)
      AND archive.passes_filters(sel, c.site, c.sonde_product, c.daytime, c.launch_time)
      AND archive.among(d.channel, sel.channels) AND (d.usable OR sel.include_unusable)
    GROUP BY 1
$$;

-- Worked out on reading, so that no way of changing the archive can forget to mark a correction. The stored sums tell
-- which months differ, and only the rows of those are read.
CREATE FUNCTION archive.changed_days(s archive.correction_set) RETURNS date[]
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    sel archive.selection := ROW(
        s.sites, ARRAY[s.monitored], s.products, ARRAY[s.instrument], s.channels, s.from_date, s.to_date, s.daytime,
        s.include_unusable);
    month date;
    days date[] := '{}';
BEGIN
    IF s.origin <> 'matchups' THEN
        RETURN days;
    END IF;
    -- Nearly always nothing has changed, which the sums of the whole period show at once.
    IF (SELECT sum(fingerprint) FROM archive.covering_sums(sel, 'all', by_site => false, with_steps => false)
        WHERE kind = 'satellite' AND (usable OR s.include_unusable))
       = (SELECT sum(fingerprint) FROM archive.correction_day WHERE set_id = s.set_id) THEN
        RETURN days;
    END IF;
    FOR month IN
        SELECT start FROM (
            SELECT start, fingerprint FROM archive.covering_sums(sel, 'month', by_site => false, with_steps => false)
            WHERE kind = 'satellite' AND (usable OR s.include_unusable)
            UNION ALL
            SELECT archive.period_start('month', day), -fingerprint FROM archive.correction_day WHERE set_id = s.set_id
        ) both_sides GROUP BY start HAVING sum(fingerprint) <> 0 ORDER BY start
    LOOP
        sel.from_date := greatest(month, s.from_date);
        sel.to_date := least(archive.next_month(month) - 1, s.to_date);
        days := days || ARRAY(
            SELECT day
            FROM (SELECT day, fingerprint FROM archive.correction_day
                  WHERE set_id = s.set_id AND day BETWEEN sel.from_date AND sel.to_date) stored
            FULL JOIN archive.matchup_days(sel) held USING (day)
            WHERE stored.fingerprint IS DISTINCT FROM held.fingerprint ORDER BY day);
    END LOOP;
    RETURN days;
END $$;

-- Planck's function with a band correction, and the constants of EUMETSAT's correction files.
CREATE FUNCTION archive.band_radiance(b archive.correction_band, tb_k double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS $$
    SELECT 1.19104e-5 * b.wavenumber_per_cm ^ 3 / (exp(1.43877 * b.wavenumber_per_cm / (b.alpha * tb_k + b.beta_k)) - 1)
$$;

CREATE FUNCTION archive.band_tb(b archive.correction_band, radiance double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN radiance > 0 THEN
        (1.43877 * b.wavenumber_per_cm / ln(1 + 1.19104e-5 * b.wavenumber_per_cm ^ 3 / radiance) - b.beta_k) / b.alpha END
$$;

-- The uncertainty in K, at one scene, of a line whose offset and slope have this covariance.
CREATE FUNCTION archive.line_uncertainty(
    b archive.correction_band, tb_k double precision, offset_variance double precision, covariance double precision,
    slope_variance double precision
) RETURNS double precision LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN variance >= -1e-11 * offset_variance THEN sqrt(greatest(variance, 0)) / per_k END
    FROM archive.band_radiance(b, tb_k) radiance,
    LATERAL (SELECT offset_variance + 2 * radiance * covariance + radiance ^ 2 * slope_variance AS variance,
                    radiance * (1 + radiance / (1.19104e-5 * b.wavenumber_per_cm ^ 3))
                    * 1.43877 * b.wavenumber_per_cm * b.alpha / (b.alpha * tb_k + b.beta_k) ^ 2 AS per_k) at_scene
$$;
