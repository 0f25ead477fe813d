-- Matchups gain a time correction, and keep the satellite's calibration apart from the other shared errors.

ALTER TABLE archive.overpass ADD untested text[], ADD skipped_tests text, ADD centre_latitude real[],
    ADD centre_longitude real[];
ALTER TABLE archive.departure_sum ADD u_calibration_k double precision NOT NULL;
ALTER TABLE archive.departure ADD u_calibration_k double precision, ADD time_correction_k double precision;

-- Every sum is already marked as out of date.
ALTER TABLE archive.departure DISABLE TRIGGER USER;
UPDATE archive.departure d
SET u_calibration_k = b.u_shared_k[
    (array_position(b.parts, 'calibration') - 1) * cardinality(c.channels) + array_position(c.channels, d.channel)]
FROM archive.comparison c JOIN archive.budget b USING (comparison_id)
WHERE c.comparison_id = d.comparison_id AND c.kind = 'satellite';
ALTER TABLE archive.departure ENABLE TRIGGER USER;
