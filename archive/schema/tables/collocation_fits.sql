-- A fit that is replaced or removed stays, no longer current, for as long as a comparison's sigma_source names it.
-- `mismatch_covariance` is between the heights of collocation_profile: in K² for temperature, in ln q for a humidity
-- from soundings, and otherwise in the variable's own unit.
CREATE TABLE archive.collocation_fit (
    fit_id bigint PRIMARY KEY,
    fit_name text NOT NULL,
    is_current boolean NOT NULL,
    fitted_at timestamptz NOT NULL DEFAULT now(),
    pairing text CHECK (pairing IN ('sites', 'successive', 'twins', 'model')),  -- null for a table
    variable text,
    unit text,
    sites text[] NOT NULL,
    description text NOT NULL,
    pairs integer NOT NULL,
    variance_model text NOT NULL,
    held_out_rms_difference double precision,
    held_out_rms_error double precision,
    held_out_explained_percent double precision,
    held_out_within_95_percent double precision,
    correlation_length_m double precision NOT NULL,
    height_m double precision[] NOT NULL,
    mismatch_covariance double precision[] NOT NULL,
    table_name text,
    table_sha256 text,
    settings jsonb NOT NULL,
    software_version text NOT NULL,
    notes text[] NOT NULL
);
CREATE UNIQUE INDEX collocation_fit_current ON archive.collocation_fit (fit_name) WHERE is_current;

-- The record of what was fitted, which outlives the launches. `other_launch_id` is null against a model.
CREATE TABLE archive.collocation_pair (
    fit_id bigint NOT NULL REFERENCES archive.collocation_fit ON DELETE CASCADE,
    launch_id bigint NOT NULL,
    other_launch_id bigint,
    launch_time timestamptz NOT NULL,
    input_sha256 text[] NOT NULL,
    PRIMARY KEY (fit_id, launch_id)
);

CREATE TABLE archive.collocation_budget (
    fit_id bigint NOT NULL REFERENCES archive.collocation_fit ON DELETE CASCADE,
    position integer NOT NULL,
    source text NOT NULL,
    variance double precision NOT NULL,
    percent double precision NOT NULL,
    PRIMARY KEY (fit_id, position)
);

CREATE TABLE archive.collocation_profile (
    fit_id bigint NOT NULL REFERENCES archive.collocation_fit ON DELETE CASCADE,
    position integer NOT NULL,
    height_m double precision NOT NULL,
    pairs integer NOT NULL,
    bias double precision NOT NULL,
    reducible double precision NOT NULL,
    irreducible double precision NOT NULL,
    sampling double precision NOT NULL,
    measurement double precision NOT NULL,
    total double precision NOT NULL,
    observed double precision NOT NULL,
    binned double precision NOT NULL,
    variance_scale double precision NOT NULL,
    variance_floor double precision NOT NULL,
    PRIMARY KEY (fit_id, position)
);

CREATE TABLE archive.collocation_curve (
    fit_id bigint NOT NULL REFERENCES archive.collocation_fit ON DELETE CASCADE,
    position integer NOT NULL,
    equation text NOT NULL,
    covariate text NOT NULL,
    height_m double precision NOT NULL,
    estimate double precision NOT NULL,
    standard_error double precision NOT NULL,
    lower_95 double precision NOT NULL,
    upper_95 double precision NOT NULL,
    centre double precision NOT NULL,
    spread double precision NOT NULL,
    typical double precision NOT NULL,
    typical_std double precision NOT NULL,
    PRIMARY KEY (fit_id, position)
);

CREATE TABLE archive.collocation_term (
    fit_id bigint NOT NULL REFERENCES archive.collocation_fit ON DELETE CASCADE,
    position integer NOT NULL,
    equation text NOT NULL,
    covariate text NOT NULL,
    kept boolean NOT NULL,
    effective_df double precision NOT NULL,
    wald double precision NOT NULL,
    wald_df integer NOT NULL,
    p_value double precision NOT NULL,
    reml_with double precision NOT NULL,
    reml_without double precision,
    PRIMARY KEY (fit_id, position)
);
