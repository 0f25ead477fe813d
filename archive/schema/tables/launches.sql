-- Launches, their soundings and model profiles, and the work still to do on them.

CREATE TABLE archive.launch (
    launch_id bigint PRIMARY KEY,
    site text NOT NULL,
    sonde_product text NOT NULL,
    launch_key text NOT NULL,
    instruments text[] NOT NULL,
    UNIQUE (site, sonde_product, launch_key)
);

CREATE TABLE archive.sounding (
    sounding_id bigint PRIMARY KEY,
    launch_id bigint NOT NULL REFERENCES archive.launch ON DELETE CASCADE,
    content_hash text NOT NULL,
    file_id bigint NOT NULL REFERENCES archive.file,
    is_current boolean NOT NULL,
    data_version integer,
    produced_at timestamptz,
    flight_id bigint NOT NULL,
    site text NOT NULL,
    sonde_product text NOT NULL,
    launch_time timestamptz NOT NULL,
    burst_time timestamptz NOT NULL,
    latitude double precision NOT NULL,
    longitude double precision NOT NULL,
    altitude_m double precision,
    solar_zenith_deg double precision NOT NULL,
    daytime boolean NOT NULL,
    light text NOT NULL CHECK (light IN ('day', 'night', 'mixed')),
    top_pressure_hpa double precision NOT NULL,
    drift_km double precision,
    own_uncertainty boolean NOT NULL,
    qcflags bigint NOT NULL,
    UNIQUE (launch_id, content_hash)
);
CREATE UNIQUE INDEX sounding_current ON archive.sounding (launch_id) WHERE is_current;
CREATE INDEX sounding_time ON archive.sounding (launch_time);
CREATE INDEX sounding_site_time ON archive.sounding (site, launch_time);
CREATE INDEX sounding_flight ON archive.sounding (flight_id);
CREATE INDEX sounding_file ON archive.sounding (file_id);

-- Every file that has held a launch, also those that changed nothing.
CREATE TABLE archive.file_launch (
    file_id bigint NOT NULL REFERENCES archive.file ON DELETE CASCADE,
    launch_id bigint NOT NULL REFERENCES archive.launch ON DELETE CASCADE,
    PRIMARY KEY (file_id, launch_id)
);
CREATE INDEX file_launch_launch ON archive.file_launch (launch_id);

-- The names of a sonde file's attributes. A GRUAN product has some 200, the same in most of its files.
CREATE TABLE archive.attribute_set (
    attribute_set_id bigint PRIMARY KEY,
    names text[] NOT NULL
);

-- Arrays are on the 278-level grid, NaN where nothing was measured. An uncertainty has four rows, whose squares add up
-- to the total's: uncorrelated, within flight, between flights, unassigned. The track has a point every 15 s, and a
-- last one at burst.
CREATE TABLE archive.profile (
    sounding_id bigint PRIMARY KEY REFERENCES archive.sounding ON DELETE CASCADE,
    temperature_k real[] NOT NULL,
    specific_humidity real[] NOT NULL,
    height_m real[] NOT NULL,
    wind_east_m_s real[] NOT NULL,
    wind_north_m_s real[] NOT NULL,
    u_temperature_k real[],
    u_relative_humidity real[],
    u_pressure_hpa real[],
    surface_pressure_hpa double precision NOT NULL,
    surface_temperature_k double precision,
    surface_specific_humidity double precision,
    lowest_temperature_k double precision,
    track_duration_s double precision NOT NULL,
    track_pressure_hpa real[] NOT NULL,
    track_latitude real[] NOT NULL,
    track_longitude real[] NOT NULL,
    settings jsonb NOT NULL,
    attribute_set_id bigint REFERENCES archive.attribute_set,
    attribute_values text[],
    high_resolution boolean NOT NULL
) WITH (toast_tuple_target = 2700);

-- A model column on its own levels, ground up. `tabulated` ones came with the sounding, already collocated.
CREATE TABLE archive.model_column (
    sounding_id bigint NOT NULL REFERENCES archive.sounding ON DELETE CASCADE,
    source text NOT NULL,
    file_ids bigint[] NOT NULL,
    tabulated boolean NOT NULL,
    signature text NOT NULL,
    settings jsonb NOT NULL,
    pressure_hpa double precision[] NOT NULL,
    temperature_k real[] NOT NULL,
    specific_humidity real[] NOT NULL,
    covered boolean[] NOT NULL,
    run_time timestamptz,
    lead_time_h double precision,
    temperature_change_k_h real[],
    ln_humidity_change_per_h real[],
    surface_pressure_hpa double precision,
    skin_temperature_k double precision,
    temperature_2m_k double precision,
    specific_humidity_2m double precision,
    wind_10m_m_s double precision,
    sea_ice_fraction double precision,
    land_fraction double precision,
    orography_m double precision,
    model_version text,
    qcflags bigint NOT NULL,
    level_type text CHECK (level_type IN ('model', 'pressure', 'sounding')),  -- null: to be told from the pressures
    distance_km real[],  -- of the balloon from the model's single column, at each level; null for a grid
    PRIMARY KEY (sounding_id, source)
);
CREATE INDEX model_column_files ON archive.model_column USING gin (file_ids);

-- What is still to do. A row is written in the transaction that causes it, and deleted in the one that does it.
CREATE TABLE archive.work (
    launch_id bigint NOT NULL REFERENCES archive.launch ON DELETE CASCADE,
    step text NOT NULL CHECK (step IN ('model', 'satellite', 'simulate')),
    source text NOT NULL,
    state text NOT NULL DEFAULT 'due' CHECK (state IN ('due', 'waiting', 'failed')),
    reason text,
    attempts integer NOT NULL DEFAULT 0,
    PRIMARY KEY (launch_id, step, source)
);
CREATE INDEX work_state ON archive.work (state, step);
