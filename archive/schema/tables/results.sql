-- What the processor returns for each sounding.

CREATE TABLE archive.processing (
    processing_id bigint PRIMARY KEY,
    software_version text NOT NULL,
    settings jsonb NOT NULL
);

-- The parent of all results for one sounding: they are replaced together. `config_ids` has a hash for each instrument,
-- of all besides the data that its results depend on.
CREATE TABLE archive.result (
    sounding_id bigint PRIMARY KEY REFERENCES archive.sounding ON DELETE CASCADE,
    processing_id bigint NOT NULL REFERENCES archive.processing,
    forward_models jsonb NOT NULL,
    config_ids bigint[] NOT NULL,
    uncertainty_basis text NOT NULL,
    qcflags bigint NOT NULL
);
CREATE INDEX result_processing ON archive.result (processing_id);

CREATE TABLE archive.channel (
    instrument text NOT NULL,
    channel integer NOT NULL,
    label text NOT NULL,
    centre_ghz double precision,
    PRIMARY KEY (instrument, channel)
);

CREATE TABLE archive.sonde_tb (
    sounding_id bigint NOT NULL REFERENCES archive.result ON DELETE CASCADE,
    instrument text NOT NULL,
    channel integer NOT NULL,
    zenith_deg double precision NOT NULL,
    tb_sonde_k double precision NOT NULL CHECK (tb_sonde_k < 'Infinity'),
    u_sonde_k double precision NOT NULL CHECK (u_sonde_k < 'Infinity'),
    u_sonde_shared_k double precision NOT NULL,
    u_sonde_within_flight_k double precision NOT NULL,
    u_sonde_diagonal_k double precision NOT NULL,
    u_gruan_bt_k double precision NOT NULL,
    u_fill_k double precision NOT NULL,
    sonde_fraction double precision NOT NULL,
    surface_transmittance double precision NOT NULL,
    qcflags bigint NOT NULL,
    usable boolean NOT NULL,
    PRIMARY KEY (sounding_id, instrument, channel)
);

-- `occasion` tells one satellite's overpasses apart, and is empty for a model. `covariance_k2` is the matrix of
-- `channels`, two-dimensional.
CREATE TABLE archive.comparison (
    comparison_id bigint PRIMARY KEY,
    sounding_id bigint NOT NULL REFERENCES archive.result ON DELETE CASCADE,
    kind text NOT NULL CHECK (kind IN ('model', 'satellite')),
    source text NOT NULL,
    instrument text NOT NULL,
    occasion text NOT NULL,
    source_time timestamptz,
    lead_time_h double precision,
    file_ids bigint[] NOT NULL,
    surface text NOT NULL,
    background text,
    sigma_source text,
    channels integer[] NOT NULL,
    covariance_k2 double precision[] NOT NULL,
    method text NOT NULL,
    level_type text,
    gross_error text,
    budget_fit text,
    UNIQUE (sounding_id, kind, source, instrument, occasion)
);

CREATE INDEX comparison_gross_error ON archive.comparison (source) WHERE gross_error IS NOT NULL;

-- The checks refuse NaN too, which Postgres sorts above infinity.
CREATE TABLE archive.departure (
    comparison_id bigint NOT NULL REFERENCES archive.comparison ON DELETE CASCADE,
    zenith_deg double precision NOT NULL,
    tb_sonde_k double precision NOT NULL CHECK (tb_sonde_k < 'Infinity'),
    tb_source_k double precision NOT NULL CHECK (tb_source_k < 'Infinity'),
    u_random_k double precision NOT NULL,
    u_shared_k double precision NOT NULL,
    u_shared_sonde_k double precision NOT NULL,
    u_total_k double precision NOT NULL CHECK (u_total_k < 'Infinity'),
    u_sonde_k double precision NOT NULL,
    u_sonde_diagonal_k double precision NOT NULL,
    u_gruan_bt_k double precision NOT NULL,
    u_surf_bt_k double precision,
    sonde_fraction double precision NOT NULL,
    surface_transmittance double precision NOT NULL,
    qcflags bigint NOT NULL,
    channel integer NOT NULL,
    views integer,
    usable boolean NOT NULL,
    resolution_k double precision NOT NULL DEFAULT 0,
    u_shared_assumed_k double precision,  -- the part of u_shared_sonde_k that we assumed; null in results of 0.1.0
    u_calibration_k double precision,  -- the part of u_shared_k that is a satellite's own; this and the next are null for a model
    time_correction_k double precision,
    PRIMARY KEY (comparison_id, channel)
);

-- The values run through the comparison's `channels` for each part in turn. A row for each part would take twice the
-- space, since PostgreSQL compresses only long values and most of `u_shared_k` is zero.
CREATE TABLE archive.budget (
    comparison_id bigint PRIMARY KEY REFERENCES archive.comparison ON DELETE CASCADE,
    parts text[] NOT NULL,
    u_k double precision[] NOT NULL,
    u_shared_k double precision[] NOT NULL
) WITH (toast_tuple_target = 1000);

-- Model minus sonde on the 278-level grid, NaN on levels that were not compared.
CREATE TABLE archive.level_difference (
    sounding_id bigint NOT NULL REFERENCES archive.result ON DELETE CASCADE,
    source text NOT NULL,
    temperature_k real[] NOT NULL,
    specific_humidity real[] NOT NULL,
    u_temperature_k real[] NOT NULL,
    u_specific_humidity real[] NOT NULL,
    qcflags bigint NOT NULL,
    usable boolean NOT NULL,
    PRIMARY KEY (sounding_id, source)
);
