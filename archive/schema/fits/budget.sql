-- Stored fits of `sondematch budget fit`. Whether one is stale is worked out on reading, so that no way of changing the
-- archive can forget to mark it.

-- Three numbers that change when a counted pair comes, goes or changes. Applying a fit does not move them.
CREATE FUNCTION archive.budget_fit_totals(sel archive.selection) RETURNS double precision[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY[coalesce(sum(n), 0), coalesce(sum(difference_k), 0), coalesce(sum(difference_k2), 0)]
    FROM archive.covering_sums(sel, 'all', false, false)
    WHERE kind = 'model' AND archive.count_status(sel, usable, preferred_duplicates) = 'counted'
$$;

-- Null if it is not.
CREATE FUNCTION archive.why_stale(f archive.budget_fit) RETURNS text
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET jit = off AS $$
DECLARE
    totals double precision[] := archive.budget_fit_totals(ROW(
        f.sites, ARRAY[f.source], f.products, ARRAY[f.instrument], f.channels, f.from_date, f.to_date, f.daytime,
        f.include_unusable));
BEGIN
    IF EXISTS (
        SELECT FROM archive.comparison c JOIN archive.result r USING (sounding_id) JOIN archive.processing p USING (processing_id)
        WHERE c.comparison_id = ANY (f.comparison_ids)
          AND (c.background <> f.background OR f.uncertainty_settings
               <> (p.settings -> 'uncertainty') - 'budget_fit' || jsonb_build_object('sites', p.settings -> 'sites'))
    ) THEN
        RETURN 'its flights now have another B, or other [uncertainty] or [sites] settings';
    ELSIF totals[1] <> f.totals[1] THEN
        RETURN 'pairs have been added to its selection, or have left it';
    ELSIF abs(totals[2] - f.totals[2]) + abs(totals[3] - f.totals[3]) > 1e-6 + 1e-9 * f.totals[3] THEN
        RETURN 'some of its pairs have changed';
    END IF;
    RETURN NULL;
END $$;

CREATE VIEW report.budget_fits AS
SELECT fit_name, source, instrument, flights, v.part, v.factor, nullif(v.low, 'NaN') AS factor_low,
       nullif(v.high, 'NaN') AS factor_high, nullif(v.remark, '') AS reason, chi_square_before, chi_square_after,
       stale.cause IS NOT NULL AS stale, stale.cause AS stale_because, rescales_stated, background, label AS budget_fit,
       fitted_at, software_version
FROM archive.budget_fit f, LATERAL (SELECT archive.why_stale(f) AS cause OFFSET 0) stale,
unnest(parts, factors, low, high, remarks) v (part, factor, low, high, remark);
CALL archive.describe('report.budget_fits', 'One row per stored budget fit, model and scaled part', '{
    "fit_name": "The name under which it is stored, and by which uncertainty.budget_fit applies it",
    "instrument": "The instrument whose channels were fitted. The factors apply to all",
    "flights": "Flights in the fit",
    "part": "sonde temperature (with pressure), sonde humidity, model temperature or model humidity",
    "factor": "On the random share of that part''s standard uncertainty",
    "factor_low": "Lower end of its 95 % interval; null if it was not fitted",
    "factor_high": "Upper end",
    "reason": "What the data could not tell about this factor; else null",
    "chi_square_before": "Reduced chi-square over the fitted channels, against the random part of the budget as it was",
    "chi_square_after": "The same with the factors, each flight judged by a fit that was made without it",
    "stale": "True if its inputs have changed since",
    "stale_because": "How",
    "rescales_stated": "True if the uncertainties that soundings state themselves are scaled too",
    "budget_fit": "How the results that it scaled name it, in report.comparisons",
    "fitted_at": "When the fit was stored"}');

CREATE VIEW report.budget_fit_channels AS
SELECT fit_name, source, instrument, v.channel, v.pairs, nullif(v.scatter_k, 'NaN') AS std_k, v.u_before_k, v.u_after_k
FROM archive.budget_fit f,
unnest(fitted_channels, f.pairs, f.scatter_k, budget_before_k, budget_after_k) v (channel, pairs, scatter_k, u_before_k, u_after_k);
CALL archive.describe('report.budget_fit_channels', 'One row per stored budget fit, model and channel: its scatter beside its budget', '{
    "fit_name": "The name under which the fit is stored",
    "u_before_k": "Root mean square of the pairs'' u_random_k, without the fit",
    "u_after_k": "The same with it, each flight judged by a fit that was made without it"}');
