-- Those of these launches whose results are of release 0.1.0, which took every site that states no surface for land.
SELECT s.launch_id, s.site, s.latitude, s.longitude
FROM archive.sounding s JOIN archive.result r USING (sounding_id) JOIN archive.processing p USING (processing_id)
WHERE s.launch_id = ANY (CAST(:ids AS bigint[])) AND s.is_current AND p.software_version = '0.1.0'
