-- What each column of schema report means. archive.describe turns these into comments.

INSERT INTO archive.glossary (name, meaning) VALUES
    ('launch_id', 'One sonde''s launch. It survives a revision, and is the same in every archive'),
    ('flight_id', 'Shared by soundings from one balloon, and by one flight from two archives'),
    ('comparison_id', 'One launch against one source, for one instrument'),
    ('site', 'GRUAN code where there is one, else the station''s identifier'),
    ('launch_time', 'Time of release'),
    ('burst_time', 'Time of the highest sample'),
    ('sonde_product', 'The sonde''s data product, such as RS41-GDP.1'),
    ('file_name', 'Name of the input file'),
    ('sha256', 'Checksum of the input file'),
    ('data_version', 'The producer''s version of this sounding'),
    ('latitude', 'Degrees north'),
    ('longitude', 'Degrees east, from -180 to 180'),
    ('altitude_m', 'Height of the launch site above sea level'),
    ('solar_zenith_deg', 'Solar zenith angle at launch'),
    ('daytime', 'True if the solar zenith angle at launch is under 90 degrees'),
    ('light', 'Over the whole flight, against the sonde''s own horizon: day, night or mixed'),
    ('top_pressure_hpa', 'Lowest pressure with a good temperature'),
    ('drift_km', 'Greatest distance from the launch; null where the track is unknown'),
    ('uncertainty_basis', 'Where the sonde''s uncertainties come from, with each assumption by name'),
    ('qcflags', 'Quality bits, zero when clean. See report.qcflags and report.flag_names()'),
    ('kind', 'model or satellite'),
    ('source', 'The model or the satellite platform'),
    ('source_time', 'Start of the model run, or time of the overpass; null if the input did not say'),
    ('lead_time_h', 'Forecast lead time at launch. Under 3 h the model has probably assimilated the flight'),
    ('instrument', 'The instrument that is simulated'),
    ('channel', 'The instrument''s channel number'),
    ('label', 'The channel''s frequency, as text'),
    ('centre_ghz', 'Centre frequency'),
    ('zenith_deg', 'Satellite zenith angle at the surface'),
    ('tb_sonde_k', 'Brightness temperature simulated from the sonde'),
    ('tb_source_k', 'Brightness temperature simulated from the model, or seen by the satellite'),
    ('difference_k', 'Source minus sonde'),
    ('resolution_k', 'What the model''s levels alone would have added: difference_k + resolution_k is the plain difference of Carminati 2019. 0 where that is what was compared'),
    ('method', 'How the sonde was compared and gridded, in the words of the settings; or 0.1.0 for results of that release'),
    ('budget_fit', 'The stored fit of `sondematch budget fit` that scaled this budget; null if none did'),
    ('u_random_k', 'The part of u_total_k that averages down over flights'),
    ('u_shared_k', 'The part of u_total_k that flights share, and that does not average down'),
    ('u_shared_sonde_k', 'The part of u_shared_k that is shared only within one sonde product, or among all soundings whose uncertainty is assumed'),
    ('u_total_k', 'Standard uncertainty of the difference'),
    ('u_sonde_k', 'Uncertainty of tb_sonde_k from the product''s uncorrelated, within-flight and between-flight parts, and the surface values'),
    ('u_sonde_shared_k', 'The between-flight part of u_sonde_k'),
    ('u_sonde_within_flight_k', 'The within-flight part of u_sonde_k'),
    ('u_sonde_diagonal_k', 'Uncertainty of tb_sonde_k with all levels independent (Carminati 2019, Eq. 26)'),
    ('u_gruan_bt_k', 'Larger change of Tb with T, p and q all moved up, then down, by their total uncertainty (Carminati 2019)'),
    ('u_surf_bt_k', 'Change of the model''s Tb when its surface is moved to the sonde''s. Not part of u_total_k'),
    ('u_fill_k', 'Uncertainty from the levels filled from a standard atmosphere. Not part of u_sonde_k'),
    ('sonde_fraction', 'Share of the channel''s absolute Jacobian on levels that the sonde measured, in a standard atmosphere'),
    ('surface_transmittance', 'Transmittance from the surface to space'),
    ('consistency', 'With k = |difference| / u_total: consistent below 1, agreement below 2, different below 3, else inconsistent'),
    ('views', 'Number of satellite views averaged; null for a model'),
    ('usable', 'No blocking flag, enough of the channel measured, and little enough of it from the surface'),
    ('surface', 'Surface type of the simulation: land, sea or ice'),
    ('background', 'The model error covariance B that was used'),
    ('sigma_source', 'Where the collocation term comes from; null where it is not estimated and so left out'),
    ('forward_model', 'Radiative transfer model and its coefficients'),
    ('software_version', 'Version of sondematch that made the result'),
    ('settings', 'The settings that made the result'),
    ('part', 'Name of a part of the uncertainty budget'),
    ('pressure_hpa', 'Pressure'),
    ('level', 'Level of the 278-level grid, counted from 1 at the bottom'),
    ('reason', 'Why, in words'),
    ('attempts', 'Number of tries so far');

-- Statistics.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('pairs', 'Number of pairs counted: one per flight'),
    ('left_out_unusable', 'Rows left out because they are not usable. report.left_out says why'),
    ('left_out_repeated', 'Rows left out because their flight is already counted: a twin sonde, a second archive or overpass'),
    ('mean_k', 'Mean difference, source minus sonde'),
    ('std_k', 'Sample standard deviation of the differences'),
    ('u_mean_k', 'Standard uncertainty of the mean, random and shared. It is widened for small samples, so that 1.96 times it is a 95 % interval'),
    ('u_calibration_k', 'The uncertainty that a satellite claims for its calibration; 0 for a model. It is part of a pair''s u_shared_k, but not of u_mean_k or N, since it is what they measure'),
    ('u_mean_budget_k', 'What u_mean_k would be by the budget alone, with all pairs independent'),
    ('u_mean_basis', 'The term that governed the random part of u_mean_k: budget, scatter, autocorrelation or between sites'),
    ('median_k', 'Median difference, source minus sonde'),
    ('robust_std_k', '1.4826 times the median absolute deviation from the median: the standard deviation, for normal errors'),
    ('u_mean_random_k', 'The part of u_mean_k that more pairs or more sites reduce: the budget''s, or more where the data show more'),
    ('u_mean_assumed_k', 'The shared part of u_mean_k that is assumed for sondes that state no uncertainty, by the settings [uncertainty.assumed]'),
    ('u_mean_shared_k', 'The part of u_mean_k that no number of pairs reduces'),
    ('standard_error_k', 'std_k over the root of pairs: the uncertainty of the mean if the pairs were independent and shared no error'),
    ('pairs_default_b', 'Pairs whose budget rests on the generic default B'),
    ('pairs_short_lead', 'Pairs with a lead time under 3 h: the model has probably assimilated the flight'),
    ('period_start', 'First day of the UTC day, month or year'),
    ('first_time', 'Launch time of the first pair'),
    ('last_time', 'Launch time of the last pair');

-- Pairs.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('sampled', 'True if max_flights left some flights out'),
    ('bin_low', 'Lower edge of the bin; null if it has none'),
    ('bin_high', 'Upper edge, not included; null if it has none'),
    ('percent', 'Share of the pairs that fall in the bin'),
    ('expected_percent', 'The share that theory expects');

-- Chi square.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('channels_used', 'The channels of the chi-square; their number is its degrees of freedom');

-- Twins.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('product_a', 'The sonde product that comes first in the alphabet'),
    ('product_b', 'The other sonde product');

-- Trends.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('trend_k_decade', 'Linear trend of the monthly means, fitted together with a seasonal cycle and an offset for each site, day and night, and method'),
    ('interval_k_decade', 'Half-width of its 95 % interval, allowing for autocorrelation'),
    ('significant', 'True if the 95 % interval leaves out zero'),
    ('residual_autocorrelation', 'Lag-1 autocorrelation of the monthly residuals: its mean over 0 to 0.9, weighted by the restricted likelihood'),
    ('residual_std_k', 'Standard deviation of the monthly residuals'),
    ('steps_fitted', 'Number of steps in the fit');

-- Overpasses.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('quantity', 'What the satellite values are: antenna, brightness or intercalibrated temperatures'),
    ('calibration', 'Whose calibration gave the satellite values: file is the producer''s own'),
    ('scan_angle_deg', 'Angle from nadir at the satellite, from the zenith angle and the nominal altitude');

-- Corrections.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('correction_name', 'Name of a series of corrections'),
    ('monitored', 'The platform whose instrument is corrected'),
    ('reference', 'What it is corrected to: another instrument, or sondes'),
    ('channel_name', 'The channel as its producer names it'),
    ('correction_date', 'The UTC day that the correction is for'),
    ('standard_tb_k', 'Brightness temperature of the standard scene'),
    ('scene_tb_k', 'Brightness temperature of the scene'),
    ('u_quoted_k', 'Uncertainty of bias_k from the regression''s weights alone, as GSICS quotes it'),
    ('u_systematic_k', 'Uncertainty of bias_k from all systematic processes; no number of pairs reduces it (GSICS 2011, Eq. 6)'),
    ('u_combined_k', 'The systematic and random uncertainties together (GSICS 2011, Eq. 10); null if either is unknown'),
    ('stale', 'True if matchups in the window were added, revised or removed since; run intercalibrate again');

-- Collocation.
INSERT INTO archive.glossary (name, meaning) VALUES
    ('fit_name', 'The name under which a collocation fit is stored'),
    ('equation', 'mean for a beta curve (Fassò 2014, Eq. 3), variance for a gamma curve (Eq. 4 or 5)'),
    ('covariate', 'Its name. intercept is a constant, and height lets the intercept vary with height');
