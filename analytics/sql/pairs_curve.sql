-- Curve: the numbers are one channel's uncertainties, from report.pairs_needed.
SELECT target_k, report.pairs_for_target({u_total_k}, target_k) AS pairs_paper,
       report.pairs_for_target({u_pair_k}, target_k, {u_shared_k}) AS pairs_needed
FROM (
    SELECT {lowest_k} * 10 ^ (step / 40.0)::double precision FROM generate_series(0, 110) step
    UNION SELECT {floor_k} * (1 + 0.5 ^ step::double precision) FROM generate_series(3, 10) step WHERE {floor_k} > 0
    UNION SELECT {target_k}
) targets (target_k)
ORDER BY target_k
