-- The names of each station, and the TEMP reports of each launch.

-- Each name under which soundings came, as in archive.launch, and the site that it is part of, as in archive.sounding.
-- A name without positions is one that a site had before it joined another. Filters still take it.
CREATE TABLE archive.site_name (
    name text PRIMARY KEY,
    site text NOT NULL,
    is_ship boolean NOT NULL
);

-- The places of each name's launches, to 0.001 degrees.
CREATE TABLE archive.site_position (
    name text NOT NULL REFERENCES archive.site_name ON DELETE CASCADE,
    latitude double precision NOT NULL,
    longitude double precision NOT NULL,
    PRIMARY KEY (name, latitude, longitude)
);

-- The TEMP reports that a launch's sounding is merged from, kept so that a later one can be merged with them without
-- their files. The columns are those of processor.sonde.reports.Report. `header` has the rest of the report's sounding,
-- and `samples` a row for each of its arrays. Both are null for a whole flight in high resolution, which stands alone.
CREATE TABLE archive.temp_report (
    report_id bigint PRIMARY KEY,
    launch_id bigint NOT NULL REFERENCES archive.launch ON DELETE CASCADE,
    file_id bigint NOT NULL REFERENCES archive.file ON DELETE CASCADE,
    station text NOT NULL,
    launch_time timestamptz NOT NULL,
    latitude double precision NOT NULL,
    longitude double precision NOT NULL,
    is_scheduled boolean NOT NULL,
    serial_number text NOT NULL,
    correction integer NOT NULL,
    resolution integer NOT NULL,
    parts text NOT NULL,
    levels integer NOT NULL,
    bottom_hpa double precision NOT NULL,
    top_hpa double precision NOT NULL,
    arrival bigint NOT NULL,
    place_in_file integer NOT NULL,
    content_hash text NOT NULL,
    header jsonb,
    samples double precision[]
);
CREATE INDEX temp_report_station ON archive.temp_report (station, launch_time);
CREATE INDEX temp_report_launch ON archive.temp_report (launch_id);
CREATE INDEX temp_report_file ON archive.temp_report (file_id);
