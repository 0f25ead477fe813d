-- Keeping the stored sums and archive.coverage true. The triggers only mark cells, in the transaction that changes
-- them; the writer rebuilds those later. Neither takes a lock that a reader waits for. There is one writer at a time.

-- A row's duplicates are its flight's other rows, so a change reaches every cell that the flight touches.
CREATE FUNCTION archive.mark_flights(flights bigint[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO archive.summary_cell AS cell
    SELECT DISTINCT site, archive.period_start('month', archive.utc_date(launch_time)), true
    FROM archive.sounding WHERE flight_id = ANY (flights)
    ON CONFLICT (site, month) DO UPDATE SET dirty = true WHERE NOT cell.dirty;
END $$;

-- The three triggers rule out a scan, because their plans may be made while the tables are still empty. A row that went
-- with its parent finds nothing here, and the parent's trigger marks for it.
CREATE FUNCTION archive.departures_changed() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
    PERFORM archive.mark_flights(ARRAY(
        SELECT (SELECT s.flight_id FROM archive.sounding s WHERE s.sounding_id = (
                    SELECT c.sounding_id FROM archive.comparison c WHERE c.comparison_id = d.comparison_id))
        FROM (SELECT DISTINCT comparison_id FROM changed) d));
    RETURN NULL;
END $$;

CREATE FUNCTION archive.comparisons_changed() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
    PERFORM archive.mark_flights(ARRAY(
        SELECT (SELECT s.flight_id FROM archive.sounding s WHERE s.sounding_id = c.sounding_id) FROM changed c));
    RETURN NULL;
END $$;

CREATE FUNCTION archive.soundings_changed() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
    INSERT INTO archive.summary_cell AS cell
    SELECT DISTINCT site, archive.period_start('month', archive.utc_date(launch_time)), true FROM changed
    ON CONFLICT (site, month) DO UPDATE SET dirty = true WHERE NOT cell.dirty;
    PERFORM archive.mark_flights(ARRAY(SELECT flight_id FROM changed));
    RETURN NULL;
END $$;

CREATE FUNCTION archive.departures_emptied() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE archive.summary_cell SET dirty = true;
    RETURN NULL;
END $$;

-- Has `handler` see each statement's new and old rows as the table `changed`. A trigger can have only one such event.
CREATE PROCEDURE archive.watch(relation regclass, handler regproc) LANGUAGE plpgsql AS $$
DECLARE
    event text;
    side text;
BEGIN
    FOR event, side IN VALUES ('insert', 'new'), ('delete', 'old'), ('update', 'old'), ('update', 'new') LOOP
        EXECUTE format(
            'CREATE TRIGGER summary_%1$s_%2$s AFTER %1$s ON %3$s REFERENCING %2$s TABLE AS changed EXECUTE FUNCTION %4$s()',
            event, side, relation, handler);
    END LOOP;
END $$;

CALL archive.watch('archive.sounding', 'archive.soundings_changed');
CALL archive.watch('archive.comparison', 'archive.comparisons_changed');
CALL archive.watch('archive.departure', 'archive.departures_changed');
CREATE TRIGGER summary_truncate AFTER TRUNCATE ON archive.departure EXECUTE FUNCTION archive.departures_emptied();

-- Rebuilds the sums of one span from the stored ones under it: of each of these sites, or with `pooled`, of all together.
CREATE PROCEDURE archive.roll_up(to_span text, to_start date, from_span text, from_starts date[], sites text[], pooled boolean)
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM archive.departure_sum
    WHERE span = to_span AND start = to_start AND site = ANY (CASE WHEN pooled THEN ARRAY[''] ELSE sites END);
    INSERT INTO archive.departure_sum
    SELECT to_span, CASE WHEN pooled THEN '' ELSE site END, to_start, channel, kind, source, instrument, quantity,
           calibration, sonde_product, daytime,
           usable, blocked, preferred_duplicates, sum(n), sum(n_consistent), sum(n_agreement), sum(n_different), sum(n_default_b),
           sum(n_short_lead), sum(n_steps), sum(n_steps_alike), sum(difference_k), sum(difference_k2), sum(u_random_k2),
           sum(u_total_k2), sum(u_common_k), sum(u_shared_sonde_k), sum(u_gruan_bt_k), sum(step_k2), sum(step_alike_k2),
           bit_or(qcflags), sum(fingerprint), min(first_time), max(last_time), error_group, method, budget_fit,
           sum(u_assumed_k), sum(sonde_fraction), min(least_lead_time_h), max(most_lead_time_h), sum(u_calibration_k)
    FROM archive.departure_sum
    WHERE span = from_span AND start = ANY (from_starts) AND site = ANY (sites)
    GROUP BY channel, 2, kind, source, instrument, quantity, calibration, sonde_product, daytime, usable, blocked,
             preferred_duplicates, error_group, method, budget_fit;
END $$;

CREATE PROCEDURE archive.refresh_site_spread(of_month date) LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM archive.site_spread WHERE month = of_month;
    INSERT INTO archive.site_spread
    SELECT of_month, channel, kind, source, instrument, daytime, count(*), count(*) FILTER (WHERE n > 1), sum(n * n),
           sum(total * total / n)
    FROM (
        SELECT channel, kind, source, instrument, daytime, sum(n) AS n, sum(difference_k) AS total
        FROM archive.departure_sum
        WHERE span = 'month' AND start = of_month AND site <> ''
          AND archive.count_status(NULL, usable, preferred_duplicates) = 'counted'
        GROUP BY channel, kind, source, instrument, site, ROLLUP (daytime)
    ) by_site
    GROUP BY channel, kind, source, instrument, daytime;
END $$;

-- Rebuilds the dirty cells of one year, and the sums above them. The planner takes a cell to be small, rightly.
CREATE PROCEDURE archive.refresh_year(year date)
LANGUAGE plpgsql SET jit = off SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    months date[] := ARRAY(SELECT (year + make_interval(months => m))::date FROM generate_series(0, 11) m);
    years date[] := ARRAY(SELECT DISTINCT archive.period_start('year', month) FROM archive.summary_cell);
    sites text[] := ARRAY(SELECT DISTINCT site FROM archive.summary_cell WHERE month = ANY (months));
    dirty_sites text[];
    this_month date;
    every_row archive.selection;
BEGIN
    every_row.include_unusable := true;
    FOR this_month, dirty_sites IN
        SELECT month, array_agg(site) FROM archive.summary_cell WHERE dirty AND month = ANY (months) GROUP BY month
    LOOP
        DELETE FROM archive.departure_sum WHERE span = 'month' AND start = this_month AND site = ANY (dirty_sites);
        -- A channel's sums are stored side by side, so that its series reads few pages.
        INSERT INTO archive.departure_sum
        SELECT t.* FROM unnest(dirty_sites) one_site,
            archive.sum_rows(every_row, one_site, this_month, by_day => false, with_steps => true, with_steps_alike => true) t
        ORDER BY t.site, t.channel;
        DELETE FROM archive.coverage WHERE month = this_month AND site = ANY (dirty_sites);
        INSERT INTO archive.coverage SELECT t.* FROM unnest(dirty_sites) one_site, archive.cover_rows(one_site, this_month) t;
        CALL archive.roll_up('month', this_month, 'month', ARRAY[this_month], sites, pooled => true);
        CALL archive.refresh_site_spread(this_month);
    END LOOP;
    dirty_sites := ARRAY(SELECT DISTINCT site FROM archive.summary_cell WHERE dirty AND month = ANY (months)) || ''::text;
    CALL archive.roll_up('year', year, 'month', months, dirty_sites, pooled => false);
    CALL archive.roll_up('all', '-infinity', 'year', years, dirty_sites, pooled => false);
    UPDATE archive.summary_cell SET dirty = false WHERE dirty AND month = ANY (months);
END $$;
CALL archive.watch('archive.overpass', 'archive.departures_changed');
