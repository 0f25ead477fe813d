-- New rows take less space. Those that are there stay as they are.

ALTER TABLE archive.swath_extract ADD packed bytea;
ALTER TABLE archive.swath_extract ALTER packed SET STORAGE EXTERNAL;

-- How much of a long row stays in its table's own pages. With the default, up to a fifth of their space is idle.
ALTER TABLE archive.profile SET (toast_tuple_target = 2700);
ALTER TABLE archive.swath_extract SET (toast_tuple_target = 400);
ALTER TABLE archive.overpass SET (toast_tuple_target = 4070);
ALTER TABLE archive.budget SET (toast_tuple_target = 1000);

-- The spread between sites reads only usable sums, which the index now tells apart.
DROP INDEX archive.departure_sum_cell;
CREATE INDEX departure_sum_cell ON archive.departure_sum (span, start, site, channel, usable);
