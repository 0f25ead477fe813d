-- One run of `intercalibrate`, or one published file. The files of one published product share a name.
-- The columns from `sites` to `include_unusable` are the selection of a run on the archive's matchups.
CREATE TABLE archive.correction_set (
    set_id bigint PRIMARY KEY,
    name text NOT NULL,
    origin text NOT NULL CHECK (origin IN ('matchups', 'table', 'published')),
    file_id bigint REFERENCES archive.file ON DELETE CASCADE,
    monitored text NOT NULL,
    instrument text NOT NULL,
    reference text NOT NULL,
    mode text NOT NULL,
    produced_at timestamptz,
    sites text[],
    products text[],
    channels integer[],
    from_date date,
    to_date date,
    daytime boolean,
    include_unusable boolean,
    settings jsonb NOT NULL,
    software_version text NOT NULL,
    notes text[] NOT NULL
);
CREATE INDEX correction_set_name ON archive.correction_set (name);

CREATE TABLE archive.correction_input (
    set_id bigint NOT NULL REFERENCES archive.correction_set ON DELETE CASCADE,
    sha256 text NOT NULL,
    file_name text NOT NULL,
    PRIMARY KEY (set_id, sha256)
);

-- What archive.matchup_days gave when the set was made.
CREATE TABLE archive.correction_day (
    set_id bigint NOT NULL REFERENCES archive.correction_set ON DELETE CASCADE,
    day date NOT NULL,
    fingerprint bigint NOT NULL,
    PRIMARY KEY (set_id, day)
);

CREATE TABLE archive.correction_band (
    set_id bigint NOT NULL REFERENCES archive.correction_set ON DELETE CASCADE,
    channel integer NOT NULL,
    channel_name text NOT NULL,
    wavenumber_per_cm double precision NOT NULL,
    alpha double precision NOT NULL,
    beta_k double precision NOT NULL,
    standard_tb_k double precision NOT NULL,
    parts text[] NOT NULL,
    part_kinds text[] NOT NULL,
    PRIMARY KEY (set_id, channel)
);

-- `budget` has a row for each of the band's parts: the offset's variance, its covariance with the slope, and the
-- slope's variance. A row with no slope has a reason.
CREATE TABLE archive.correction (
    set_id bigint NOT NULL,
    channel integer NOT NULL,
    correction_date date NOT NULL,
    is_current boolean NOT NULL,
    window_start date NOT NULL,
    window_end date NOT NULL,
    pairs integer,
    offset_mw_m2_sr_cm double precision,
    slope double precision,
    offset_variance double precision,
    offset_slope_covariance double precision,
    slope_variance double precision,
    bias_k double precision,
    u_quoted_k double precision,
    u_systematic_k double precision,
    u_random_k double precision,
    budget double precision[],
    coldest_k double precision,
    warmest_k double precision,
    excess_scatter double precision,
    file_bias_k double precision,
    file_u_k double precision,
    alert boolean,
    reason text,
    PRIMARY KEY (set_id, channel, correction_date),
    FOREIGN KEY (set_id, channel) REFERENCES archive.correction_band ON DELETE CASCADE,
    CHECK ((slope IS NULL) <> (reason IS NULL))
);
