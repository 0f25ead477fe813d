INSERT INTO archive.site_name
SELECT name, site, false FROM unnest(CAST(:names AS text[]), CAST(:sites AS text[])) given (name, site)
ON CONFLICT (name) DO UPDATE SET site = excluded.site
