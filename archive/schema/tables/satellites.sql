-- The catalogue of satellite files. `position` tells one file's swaths apart. A segment spans at most four minutes,
-- and all its views lie in its circle. A file that holds only values has no circle. A segment is `withdrawn` once a
-- revision that spans its time has overwritten the file: its views then stay in the archive, but are not used.
CREATE TABLE archive.swath_segment (
    file_id bigint NOT NULL REFERENCES archive.file ON DELETE CASCADE,
    position integer NOT NULL,
    segment integer NOT NULL,
    platform text NOT NULL,
    instrument text NOT NULL,
    quantity text NOT NULL,
    holds text NOT NULL CHECK (holds IN ('all', 'values', 'positions')),
    start_time timestamptz NOT NULL,
    end_time timestamptz NOT NULL,
    latitude double precision,
    longitude double precision,
    radius_km double precision,
    views integer NOT NULL,
    withdrawn boolean NOT NULL DEFAULT false,
    PRIMARY KEY (file_id, position, segment)
);
CREATE INDEX swath_segment_time ON archive.swath_segment (start_time);

-- One search of one swath around one launch, and the views that it found along the track: often none. Arrays are by
-- view, or by view and channel. `u_k` is by class (independent, structured, common), view and channel. `packed` has
-- latitude, longitude, zenith_deg and tb_k in turn, as little-endian float32 in xz. Where it is null, they are in the
-- columns of those names.
CREATE TABLE archive.swath_extract (
    sounding_id bigint NOT NULL REFERENCES archive.sounding ON DELETE CASCADE,
    file_id bigint NOT NULL REFERENCES archive.file ON DELETE CASCADE,
    position integer NOT NULL,
    partner_id bigint NOT NULL REFERENCES archive.file ON DELETE CASCADE,
    file_ids bigint[] NOT NULL,
    source text NOT NULL,
    centre_time timestamptz NOT NULL,
    centre_latitude double precision NOT NULL,
    centre_longitude double precision NOT NULL,
    radius_km double precision NOT NULL,
    window_s double precision NOT NULL,
    settings jsonb NOT NULL,
    instrument text,
    quantity text,
    calibration text,
    produced_s double precision,
    channels integer[],
    time_s double precision[],
    scan_line integer[],
    view integer[],
    latitude real[],
    longitude real[],
    zenith_deg real[],
    tb_k real[],
    nedt_k real[],
    u_k real[],
    channel_correlation real[],
    line_correlation real[],
    packed bytea,
    PRIMARY KEY (sounding_id, file_id, position, partner_id)
) WITH (toast_tuple_target = 400);
ALTER TABLE archive.swath_extract ALTER packed SET STORAGE EXTERNAL;
CREATE INDEX swath_extract_file ON archive.swath_extract (file_id);
CREATE INDEX swath_extract_partner ON archive.swath_extract (partner_id);

-- What a satellite comparison was made of. Arrays follow its `channels`, as in archive.swath_extract. `cloudy` names the
-- tests that each view failed, with commas between them.
CREATE TABLE archive.overpass (
    comparison_id bigint PRIMARY KEY REFERENCES archive.comparison ON DELETE CASCADE,
    format text NOT NULL,
    quantity text NOT NULL,
    calibration text NOT NULL,
    land_fraction double precision NOT NULL,
    filled_from text,
    cloud_tests text[] NOT NULL,
    scan_angle_deg double precision[] NOT NULL,
    scan_position double precision[] NOT NULL,
    u_sonde_random_k double precision[] NOT NULL,
    time_s double precision[] NOT NULL,
    scan_line integer[] NOT NULL,
    view integer[] NOT NULL,
    cloudy text[] NOT NULL,
    latitude real[] NOT NULL,
    longitude real[] NOT NULL,
    zenith_deg real[] NOT NULL,
    tb_k real[] NOT NULL,
    clear_k real[] NOT NULL,
    used boolean[] NOT NULL,
    u_k real[],
    untested text[],  -- like `cloudy`, the tests that ran but not on this view. This and the rest are null in results of 0.1.0
    skipped_tests text,
    centre_latitude real[],  -- of each channel's target area
    centre_longitude real[]
) WITH (toast_tuple_target = 4070);

-- Each collocated model less the sonde, at the overpass's own angle and surface.
CREATE TABLE archive.overpass_model (
    comparison_id bigint NOT NULL REFERENCES archive.comparison ON DELETE CASCADE,
    model text NOT NULL,
    lead_time_h double precision,
    difference_k double precision[] NOT NULL,
    u_k double precision[] NOT NULL,
    PRIMARY KEY (comparison_id, model)
);

CREATE INDEX comparison_overpass_time ON archive.comparison (source_time) WHERE kind = 'satellite';
