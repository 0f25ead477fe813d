-- The files that were read, the work that is left, and facts about the archive itself.

CREATE VIEW report.files AS
SELECT f.name AS file_name, f.sha256, f.size_bytes, f.kind, f.format, f.outcome, f.reason, f.attempts, f.ingested_at,
       (SELECT min(CASE WHEN l.path LIKE '/%' THEN l.path
                        ELSE (SELECT value FROM archive.property WHERE name = 'home') || '/' || l.path END)
        FROM archive.location l WHERE l.file_id = f.file_id) AS path
FROM archive.file f;
CALL archive.describe('report.files', 'One row per file that was offered, told apart by checksum', '{
    "size_bytes": "Size, unpacked",
    "kind": "What it holds: sonde, model, satellite, correction or container; null if it was not recognised",
    "format": "The reader that recognised it",
    "outcome": "new, unchanged, revised, skipped or failed",
    "ingested_at": "When it was last read",
    "path": "Where it was found; null once that path holds something else"}');

CREATE VIEW report.backlog AS
SELECT w.launch_id, s.site, s.launch_time, s.sonde_product, w.step, nullif(w.source, '') AS source, w.state, w.reason,
       w.attempts
FROM archive.work w
JOIN archive.sounding s ON s.launch_id = w.launch_id AND s.is_current;
CALL archive.describe('report.backlog', 'One row per launch and step that is still to do', '{
    "step": "model or satellite: match it with that source; simulate: compute its results",
    "state": "due; waiting for more files; or failed"}');

CREATE VIEW report.archive AS
SELECT EXISTS (SELECT FROM archive.property WHERE name = 'synthetic') AS synthetic,
       (SELECT version_num::text FROM public.sondematch_version) AS schema_revision;
CALL archive.describe('report.archive', 'One row about the archive itself', '{
    "synthetic": "True if it holds made-up data, as the demo''s does",
    "schema_revision": "Version of the stored format"}');
