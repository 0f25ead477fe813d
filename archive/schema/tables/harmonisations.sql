-- The latest fit of each channel. Arrays follow `names`; `random` and `shared` are the two parts of their covariance.
CREATE TABLE archive.harmonisation (
    source text NOT NULL,
    instrument text NOT NULL,
    channel integer NOT NULL,
    names text[] NOT NULL,
    value double precision[] NOT NULL,
    random double precision[] NOT NULL,
    shared double precision[] NOT NULL,
    value_before double precision[] NOT NULL,
    u_before double precision[] NOT NULL,
    pairs integer NOT NULL,
    mean_before_k double precision NOT NULL,
    mean_after_k double precision NOT NULL,
    reduced_chi_square double precision NOT NULL,
    comparison_ids bigint[] NOT NULL,
    input_sha256 text[] NOT NULL,
    fitted_at timestamptz NOT NULL,
    settings jsonb NOT NULL,
    software_version text NOT NULL,
    PRIMARY KEY (source, instrument, channel)
);
