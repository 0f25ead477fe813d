SELECT sum(n), sum(difference_k::numeric), sum(u_total_k2::numeric), max(last_time), count(preferred_duplicates),
       (SELECT count(*) FROM archive.summary_cell WHERE dirty)
FROM archive.departure_sum WHERE span = 'year' AND site = '' AND usable
