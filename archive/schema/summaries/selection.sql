-- Which rows a statistic counts: the filters, and the one row that stands for a flight.
--
-- Two idioms recur. OFFSET 0 keeps a subquery whole: it is then run once per outer row, by index, whatever the planner
-- believes about tables that have not been analysed yet. And the small functions have no SET clause, so that the planner
-- inlines them and drops the filters that are null.

-- The filters: the first nine arguments of a report function, which packs them as ($1, ..., $9). Null means no filter.
CREATE TYPE archive.selection AS (
    sites text[], sources text[], products text[], instruments text[], channels integer[],
    from_date date, to_date date, daytime boolean, include_unusable boolean
);

CREATE FUNCTION archive.among(value anyelement, wanted anyarray) RETURNS boolean
LANGUAGE sql IMMUTABLE AS 'SELECT wanted IS NULL OR value = ANY (wanted)';

CREATE FUNCTION archive.utc_date(moment timestamptz) RETURNS date
LANGUAGE sql IMMUTABLE AS $$ SELECT (moment AT TIME ZONE 'UTC')::date $$;

CREATE FUNCTION archive.midnight(day date) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$ SELECT day::timestamp AT TIME ZONE 'UTC' $$;

CREATE FUNCTION archive.period_start(period text, day date) RETURNS date
LANGUAGE sql IMMUTABLE AS $$ SELECT CASE WHEN period <> 'all' THEN date_trunc(period, day::timestamp)::date END $$;

CREATE FUNCTION archive.next_month(month date) RETURNS date
LANGUAGE sql IMMUTABLE AS $$ SELECT (month + interval '1 month')::date $$;

-- The sites that these names stand for. A station keeps every name that it has had, so that old filters go on working.
CREATE FUNCTION archive.sites_named(names text[]) RETURNS text[] LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN ARRAY(
        SELECT DISTINCT coalesce((SELECT site FROM archive.site_name WHERE name = given), given) FROM unnest(names) given);
END $$;

-- Whether a launch passes the filters that bear on launches.
CREATE FUNCTION archive.passes_filters(sel archive.selection, site text, product text, daytime boolean, launch_time timestamptz)
RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT (sel.sites IS NULL OR site = ANY (archive.sites_named(sel.sites))) AND archive.among(product, sel.products)
       AND (sel.daytime IS NULL OR daytime = sel.daytime)
       AND (sel.from_date IS NULL OR launch_time >= archive.midnight(sel.from_date))
       AND (sel.to_date IS NULL OR launch_time < archive.midnight(sel.to_date + 1))
$$;

-- A flight counts once per source, instrument and channel. Of its selected rows a usable one is preferred, and then
-- the lowest of this. It never looks at the difference, so the choice cannot bias a mean.
CREATE TYPE archive.preference AS (
    assumed_uncertainty boolean, sonde_product text COLLATE "C", overpass_gap_s double precision, launch_id bigint,
    comparison_id bigint
);

-- The Climate Data Store calls all its GRUAN flights one product. They are RS92 unless their sensor says otherwise.
CREATE FUNCTION archive.product_in_cds(sounding_id bigint) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN sensor ~* 'RS.?11' THEN 'RS-11G-GDP.1' WHEN sensor ~* 'IMS.?100' THEN 'IMS-100-GDP.2'
                WHEN sensor ~* 'RS.?41' THEN 'RS41-GDP.1' ELSE 'RS92-GDP.2' END
    FROM (SELECT (SELECT concat(p.attribute_values[array_position(a.names, 'sensor_id')], ' ',
                                p.attribute_values[array_position(a.names, 'sensor_model')])
                  FROM archive.profile p JOIN archive.attribute_set a USING (attribute_set_id)
                  WHERE p.sounding_id = $1) AS sensor) stated
$$;

-- Soundings share their stated errors if this is the same, by whichever archive they came.
CREATE FUNCTION archive.error_group(sonde_product text, sounding_id bigint) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN sonde_product <> 'GRUAN-CDS' THEN upper(sonde_product) ELSE archive.product_in_cds(sounding_id) END
$$;

-- Every comparison that could stand for its flight.
CREATE VIEW archive.candidate AS
SELECT c.comparison_id, s.sounding_id, s.launch_id, s.flight_id, s.site, s.launch_time, s.sonde_product, s.daytime,
       c.kind, c.source, c.instrument, c.background, c.lead_time_h,
       ROW(NOT s.own_uncertainty, s.sonde_product,
           CASE WHEN c.kind = 'satellite' THEN abs(date_part('epoch', c.source_time - s.launch_time)) END,
           s.launch_id, c.comparison_id)::archive.preference AS preference, c.method, c.budget_fit
FROM archive.comparison c
JOIN archive.sounding s USING (sounding_id)
WHERE s.is_current;
-- Another comparison of the same flight, source and instrument. It may be preferred in one channel and not in the next.
CREATE TYPE archive.same_flight_comparison AS (comparison_id bigint, preferred boolean, duplicate archive.preferred_duplicate);

CREATE FUNCTION archive.has_preferred_duplicate(sel archive.selection, duplicates archive.preferred_duplicate[])
RETURNS boolean LANGUAGE plpgsql STABLE AS $$
DECLARE
    duplicate archive.preferred_duplicate;
BEGIN
    FOREACH duplicate IN ARRAY duplicates LOOP
        IF archive.passes_filters(
            sel, duplicate.site, duplicate.sonde_product, duplicate.daytime, archive.midnight(duplicate.day)
        ) IS NOT FALSE THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

-- Whether a selected row is counted, and if not, why.
CREATE FUNCTION archive.count_status(sel archive.selection, usable boolean, duplicates archive.preferred_duplicate[])
RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN NOT usable AND sel.include_unusable IS NOT TRUE THEN 'unusable'
        WHEN duplicates IS NOT NULL AND archive.has_preferred_duplicate(sel, duplicates) THEN 'repeated'
        ELSE 'counted'
    END
$$;

-- Changes with a row's values or its flight. Summed over many rows, it tells whether any came, went or changed.
CREATE FUNCTION archive.fingerprint(flight_id bigint, d archive.departure) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT hashint8(d.comparison_id)::bigint + 3::bigint * hashint8(flight_id)
           + 5::bigint * hashfloat8(d.tb_source_k) + 7::bigint * hashfloat8(d.tb_sonde_k)
           + 11::bigint * hashfloat8(d.u_random_k) + 13::bigint * hashfloat8(d.u_shared_k) + d.usable::integer
$$;

-- The selected channels of one comparison, each with its preferred duplicates: null for the many that have none.
-- Unusable channels are left out unless the selection includes them.
-- The shared uncertainty comes in four parts: common to all pairs, stated by the sonde's product, assumed by us, and a
-- satellite's calibration. The last is what a mean measures, and so is no uncertainty of it.
CREATE FUNCTION archive.pair_rows(sel archive.selection, c archive.candidate)
RETURNS TABLE (
    channel integer, difference_k double precision, u_random_k double precision, u_shared_k double precision,
    u_common_k double precision, u_stated_k double precision, u_assumed_k double precision,
    u_total_k double precision, u_gruan_bt_k double precision, sonde_fraction double precision, qcflags bigint,
    usable boolean, fingerprint bigint, u_calibration_k double precision,
    preferred_duplicates archive.preferred_duplicate[]
) LANGUAGE sql STABLE AS $$
    SELECT d.channel, d.tb_source_k - d.tb_sonde_k, d.u_random_k, d.u_shared_k,
           sqrt(greatest(d.u_shared_k * d.u_shared_k - d.u_shared_sonde_k * d.u_shared_sonde_k
                         - d.calibration_k * d.calibration_k, 0)),
           sqrt(greatest(d.u_shared_sonde_k * d.u_shared_sonde_k - d.assumed_k * d.assumed_k, 0)), d.assumed_k, d.u_total_k,
           d.u_gruan_bt_k, d.sonde_fraction, d.qcflags, d.usable, d.fingerprint, d.calibration_k,
           CASE WHEN flight.comparisons IS NOT NULL THEN (
               SELECT array_agg(o.duplicate)
               FROM unnest(flight.comparisons) o
               -- It wins by being usable where this row is not, or else by preference.
               WHERE (SELECT (r.usable, o.preferred) > (d.usable, false) FROM archive.departure r
                      WHERE r.comparison_id = o.comparison_id AND r.channel = d.channel)
           ) END
    FROM (
        SELECT ARRAY(
            SELECT ROW(o.comparison_id, o.preference < c.preference, ROW(
                nullif(o.site, c.site), o.sonde_product, nullif(o.daytime, c.daytime),
                -- A sum covers a whole month, so within one the day matters only where the period cuts it.
                CASE WHEN archive.period_start('month', archive.utc_date(o.launch_time))
                       <> archive.period_start('month', archive.utc_date(c.launch_time))
                       OR archive.utc_date(o.launch_time) NOT BETWEEN sel.from_date AND sel.to_date
                     THEN archive.utc_date(o.launch_time) END)::archive.preferred_duplicate)::archive.same_flight_comparison
            FROM archive.candidate o
            WHERE o.flight_id = c.flight_id AND o.kind = c.kind AND o.source = c.source AND o.instrument = c.instrument
              AND o.comparison_id <> c.comparison_id
        ) AS found OFFSET 0
    ) others
    CROSS JOIN LATERAL (SELECT CASE WHEN cardinality(others.found) > 0 THEN others.found END AS comparisons OFFSET 0) flight
    CROSS JOIN LATERAL (
        SELECT *, CASE WHEN c.kind = 'satellite' THEN archive.fingerprint(c.flight_id, d) END AS fingerprint,
               coalesce(u_calibration_k, 0) AS calibration_k,
               coalesce(u_shared_assumed_k, u_shared_sonde_k * (c.preference).assumed_uncertainty::integer) AS assumed_k
        FROM archive.departure d
        WHERE d.comparison_id = c.comparison_id AND archive.among(d.channel, sel.channels)
          AND (d.usable OR sel.include_unusable) OFFSET 0
    ) d
    OFFSET 0
$$;
