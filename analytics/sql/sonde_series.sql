-- Launches: the Tb of each in one channel, the latest first.
SELECT * FROM report.sonde_tb
WHERE instrument = {instrument} AND channel = {channel} AND {where}
ORDER BY launch_time DESC, launch_id LIMIT {most}
