-- Everything that a database defines in our two schemas: its kind, its name, and its whole definition with comments.
-- Run it with an empty search_path, so that every name is spelt out.
WITH ours AS (
    SELECT oid, nspname FROM pg_namespace WHERE nspname IN ('archive', 'report')
), relation AS (
    SELECT c.oid, c.relkind, nspname || '.' || relname AS name,
           coalesce(obj_description(c.oid, 'pg_class'), obj_description(c.reltype, 'pg_type')) AS comment,
           (SELECT jsonb_agg(jsonb_build_object(
                       'name', attname,
                       'type', format_type(atttypid, atttypmod),
                       'collation', nullif(attcollation, typcollation)::regcollation::text,
                       'not_null', attnotnull,
                       'identity', attidentity,
                       'default', pg_get_expr(adbin, adrelid),
                       'comment', col_description(c.oid, attnum)) ORDER BY attnum)
            FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
            LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
            WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS columns
    FROM pg_class c JOIN ours ON ours.oid = relnamespace
)
SELECT 'schema' AS kind, nspname::text AS name, to_jsonb(obj_description(oid, 'pg_namespace')) AS definition FROM ours
UNION ALL
SELECT CASE relkind WHEN 'v' THEN 'view' WHEN 'c' THEN 'type' WHEN 'S' THEN 'sequence' ELSE 'table' END, name,
       jsonb_build_object('columns', columns, 'comment', comment, 'query', pg_get_viewdef(oid))
FROM relation WHERE relkind <> 'i'
UNION ALL
SELECT 'index', name, to_jsonb(pg_get_indexdef(oid)) FROM relation WHERE relkind = 'i'
UNION ALL
-- NOT NULL is with the columns. Only PostgreSQL 18 and later name it as a constraint.
SELECT 'constraint', name || '.' || conname, to_jsonb(pg_get_constraintdef(k.oid))
FROM relation JOIN pg_constraint k ON conrelid = relation.oid WHERE contype <> 'n'
UNION ALL
SELECT 'trigger', name || '.' || tgname, to_jsonb(ARRAY[pg_get_triggerdef(t.oid), tgenabled::text])
FROM relation JOIN pg_trigger t ON tgrelid = relation.oid WHERE NOT tgisinternal
UNION ALL
SELECT 'routine', p.oid::regprocedure::text, jsonb_build_object(
           'text', pg_get_functiondef(p.oid), 'comment', obj_description(p.oid, 'pg_proc'),
           'signature', concat(pg_get_function_arguments(p.oid), ' -> ', pg_get_function_result(p.oid)))
FROM pg_proc p JOIN ours ON ours.oid = pronamespace
UNION ALL SELECT 'glossary', name, to_jsonb(meaning) FROM archive.glossary
UNION ALL SELECT 'flag', bit::text, to_jsonb(flag) FROM archive.flag
UNION ALL SELECT 'grid', 'pressures', jsonb_agg(pressure_hpa ORDER BY level) FROM archive.grid_level
