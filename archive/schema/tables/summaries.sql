-- Which row stands for a flight depends on the filters: an RS92 gives way to its RS41 twin, unless only RS92 is asked
-- for. So each row carries its preferred duplicates, the rows of its flight that are preferred to it, and counts if none
-- of them passes the filters. Of a duplicate we keep only what a filter can tell. A field is null where it passes
-- whenever the row itself does, so that many rows have the same duplicates and share one stored sum.
CREATE TYPE archive.preferred_duplicate AS (site text, sonde_product text, daytime boolean, day date);
-- Sums of departures, kept so that a report need not read every row. They are a cache: a reader uses a stored sum only
-- where nothing under it has changed, and reads the rows elsewhere, so its answer is exact at every moment.

-- A cell is one site and UTC month. Every cell that has held a launch is here. `dirty`: its stored sums are out of date.
CREATE TABLE archive.summary_cell (
    site text NOT NULL,
    month date NOT NULL,
    dirty boolean NOT NULL,
    PRIMARY KEY (site, month)
);

-- One row per cell, and per combination of what a filter or a report can tell apart. A step is the change from the pair
-- before, at one site in one month, with one method and one group of sonde errors.
-- Steps give the autocorrelation.
CREATE TABLE archive.departure_sum (
    span text NOT NULL,  -- month, year or all
    site text NOT NULL,  -- empty for all sites together
    start date NOT NULL,
    channel integer NOT NULL,
    kind text NOT NULL,
    source text NOT NULL,
    instrument text NOT NULL,
    quantity text,  -- this and the next are null for a model
    calibration text,
    sonde_product text NOT NULL,
    daytime boolean NOT NULL,
    usable boolean NOT NULL,
    blocked bigint NOT NULL,  -- the blocking qcflags
    preferred_duplicates archive.preferred_duplicate[],
    -- Counts of rows.
    n integer NOT NULL,
    n_consistent integer NOT NULL,
    n_agreement integer NOT NULL,
    n_different integer NOT NULL,
    n_default_b integer NOT NULL,
    n_short_lead integer NOT NULL,
    n_steps integer NOT NULL,
    n_steps_alike integer NOT NULL,  -- steps from day to day, or from night to night
    -- Sums of values (_k) and of their squares (_k2).
    difference_k double precision NOT NULL,
    difference_k2 double precision NOT NULL,
    u_random_k2 double precision NOT NULL,
    u_total_k2 double precision NOT NULL,
    u_common_k double precision NOT NULL,  -- the shared part that is neither the sonde's nor a satellite's calibration
    u_shared_sonde_k double precision NOT NULL,
    u_gruan_bt_k double precision NOT NULL,
    step_k2 double precision NOT NULL,
    step_alike_k2 double precision NOT NULL,
    qcflags bigint NOT NULL,  -- those of all the rows together
    fingerprint bigint,  -- the sum of archive.fingerprint, by which a stored correction is known to be stale; null for a model
    first_time timestamptz NOT NULL,
    last_time timestamptz NOT NULL,
    -- Three more columns that tell rows apart, then their further sums.
    error_group text NOT NULL,
    method text NOT NULL,
    budget_fit text,
    u_assumed_k double precision NOT NULL,  -- the shared part that we assumed; u_shared_sonde_k has only the stated one
    sonde_fraction double precision NOT NULL,
    least_lead_time_h double precision,
    most_lead_time_h double precision,
    u_calibration_k double precision NOT NULL
);
CREATE INDEX departure_sum_cell ON archive.departure_sum (span, start, site, channel, usable);

-- How the counted pairs of a month lie among the sites: the last four fields of archive.scatter. It spares an unfiltered
-- monthly series the sums of every site. `daytime` is null for day and night together.
CREATE TABLE archive.site_spread (
    month date NOT NULL,
    channel integer NOT NULL,
    kind text NOT NULL,
    source text NOT NULL,
    instrument text NOT NULL,
    daytime boolean,
    sites integer NOT NULL,
    sites_repeated integer NOT NULL,
    site_pairs2 double precision NOT NULL,
    site_squares double precision NOT NULL
);
CREATE INDEX site_spread_month ON archive.site_spread (month);
-- Which launches each site has, and which were compared with each source, month by month. It is a cache like
-- archive.departure_sum, with the same cells, so that freshness and gaps need not read every launch.

-- The time from one flight of a series to its next. `flights_missed` are the site's other flights between them.
CREATE TYPE archive.pause AS (began timestamptz, ended timestamptz, days double precision, flights_missed integer);

-- One row per cell and series. A series is a sonde product, whose `kind` is sonde, or a source.
-- A launch belongs to the month of its own time, and a flight to that of its first launch at the site.
CREATE TABLE archive.coverage (
    site text NOT NULL,
    month date NOT NULL,
    kind text NOT NULL,
    source text NOT NULL,
    launches integer NOT NULL,
    first_time timestamptz,
    last_time timestamptz,
    site_flights integer NOT NULL,  -- of all series together
    first_flight timestamptz,
    last_flight timestamptz,
    flights_before integer,  -- the site's flights of this month before first_flight
    flights_after integer,
    pause_days double precision[],  -- of every pause within the month, for their median
    possible_gaps archive.pause[],  -- the pauses that are gaps unless that median is long
    PRIMARY KEY (site, month, kind, source)
);
