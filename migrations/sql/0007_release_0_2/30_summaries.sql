-- The sums are a cache. They are emptied here, and made again at the end with their new columns.

TRUNCATE archive.departure_sum;
UPDATE archive.summary_cell SET dirty = true;
ALTER TABLE archive.departure_sum
    ADD error_group text NOT NULL, ADD method text NOT NULL, ADD budget_fit text, ADD u_assumed_k double precision NOT NULL,
    ADD sonde_fraction double precision NOT NULL, ADD least_lead_time_h double precision, ADD most_lead_time_h double precision;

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
