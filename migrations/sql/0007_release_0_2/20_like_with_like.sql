-- Stored results stay as they are. They are marked as 0.1.0's, and their settings say what that release did.

ALTER TABLE archive.model_column ADD level_type text CHECK (level_type IN ('model', 'pressure', 'sounding'));
ALTER TABLE archive.comparison ADD method text NOT NULL DEFAULT '0.1.0', ADD level_type text, ADD gross_error text,
    ADD budget_fit text;
CREATE INDEX comparison_gross_error ON archive.comparison (source) WHERE gross_error IS NOT NULL;
ALTER TABLE archive.comparison ALTER method DROP DEFAULT;
ALTER TABLE archive.departure ADD resolution_k double precision NOT NULL DEFAULT 0, ADD u_shared_assumed_k double precision;

-- Until its file is read again, a sounding counts as of high resolution if it states its uncertainty, as GRUAN's do.
ALTER TABLE archive.profile ADD high_resolution boolean;
UPDATE archive.profile
SET settings = jsonb_set(settings, '{gridding,method}', '"subsample"'), high_resolution = u_temperature_k IS NOT NULL;
ALTER TABLE archive.profile ALTER high_resolution SET NOT NULL;
UPDATE archive.processing
SET settings = jsonb_set(jsonb_set(settings, '{gridding,method}', '"subsample"'), '{uncertainty,budget_fit}', 'null')
               || '{"comparison": {"method": "plain"}}';
