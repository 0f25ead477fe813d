-- Today's schema, by topic and in the order in which it can be built. Read and edit definitions here.
-- Archives are made by `migrations/`: after an edit, `python -m tests.promises.schema` writes the migration's SQL, and a
-- test holds the two equal.

-- The two schemas, and the comments on their views and columns.
\ir comments.sql
\ir glossary.sql

-- The tables, their indexes and their constant rows.
\ir tables/ledger.sql
\ir tables/launches.sql
\ir tables/sondes.sql
\ir tables/results.sql
\ir tables/constants.sql
\ir tables/satellites.sql
\ir tables/summaries.sql
\ir tables/known_changes.sql
\ir tables/nightly.sql
\ir tables/corrections.sql
\ir tables/harmonisations.sql
\ir tables/collocation_fits.sql
\ir tables/budget_fits.sql

-- Views with one row per launch, comparison, level or file.
\ir results/departures.sql
\ir results/profiles.sql
\ir results/files.sql

-- Linear algebra, distributions, the uncertainty of a mean, the regression behind trends, and the test of sites.
\ir numerics/linear_algebra.sql
\ir numerics/distributions.sql
\ir numerics/mean_uncertainty.sql
\ir numerics/regression.sql
\ir numerics/site_outliers.sql

-- Which rows count, their sums by site and month, and the statistics made from those sums.
\ir summaries/selection.sql
\ir summaries/sums.sql
\ir summaries/coverage.sql
\ir summaries/maintenance.sql
\ir summaries/statistics.sql

-- Fits of the budget, which the reports' notes name.
\ir fits/budget.sql

-- The statistics that users ask for: report.bias is in reports/bias.sql, and so on.
\ir reports/bias.sql
\ir reports/consistency.sql
\ir reports/notes.sql
\ir reports/pairs_needed.sql
\ir reports/pairs.sql
\ir reports/robust.sql
\ir reports/sites.sql
\ir reports/compare.sql
\ir reports/budget.sql
\ir reports/chi_square.sql
\ir reports/profile_bias.sql
\ir reports/twins.sql
\ir reports/sonde_means.sql
\ir reports/known_changes.sql
\ir summaries/monthly_series.sql
\ir reports/trends.sql

-- The nightly cycle.
\ir nightly/fetching.sql
\ir nightly/cycles.sql
\ir nightly/freshness.sql

-- Satellite matchups.
\ir satellites/search.sql
\ir satellites/overpasses.sql
\ir satellites/binned_bias.sql
\ir satellites/double_differences.sql
\ir satellites/triple_collocation.sql
\ir satellites/products.sql

-- GSICS corrections, harmonisation and collocation fits.
\ir fits/correction_helpers.sql
\ir fits/corrections.sql
\ir fits/correction_series.sql
\ir fits/harmonisation.sql
\ir fits/collocation.sql
