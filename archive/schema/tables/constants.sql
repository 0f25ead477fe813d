CREATE TABLE archive.flag (
    bit integer PRIMARY KEY,
    name text NOT NULL UNIQUE,
    blocking boolean NOT NULL,
    meaning text NOT NULL
);

CREATE TABLE archive.grid_level (
    level integer PRIMARY KEY,
    pressure_hpa double precision NOT NULL
);
INSERT INTO archive.flag (bit, name, blocking, meaning) VALUES
    (0, 'assumed_uncertainty', false, 'The sounding gave no uncertainty for some values; the assumed one was used'),
    (1, 'low_burst', true, 'The sounding ends too low'),
    (2, 'long_gap', false, 'A long gap in the sounding was filled from the model or a standard atmosphere'),
    (3, 'impossible_values', false, 'Physically impossible values were removed from the sounding'),
    (4, 'pressure_reversal', false, 'Pressure rose markedly during the ascent; those samples were left out'),
    (5, 'no_humidity', false, 'The sounding has no humidity'),
    (6, 'cloud_suspected', false, 'Humidity near saturation suggests that the sonde passed through cloud'),
    (7, 'no_surface_observation', false, 'No usable surface observation; the lowest level stands for the surface'),
    (8, 'drift_from_winds', false, 'The balloon''s track was derived from its winds'),
    (9, 'drift_unknown', false, 'The balloon''s track is unknown; it was taken to rise straight up'),
    (10, 'nominal_time', false, 'Only the scheduled hour is known, not the time of release'),
    (11, 'producer_rejected', true, 'The producer of the sounding did not approve it'),
    (12, 'no_model_skin', false, 'The model gave no skin temperature; its air temperature at the surface stands for it'),
    (13, 'no_model_2m', false, 'The model gave no 2 m temperature or humidity; its lowest level stands for it'),
    (14, 'no_model_sea_state', false, 'No model wind or sea-ice cover at a sea site; open sea and the default wind were used'),
    (15, 'left_extract', false, 'The balloon left the model extract; levels far outside a grid were not compared'),
    (16, 'model_time_held', false, 'The model''s times do not bracket the flight; the nearest one was held'),
    (17, 'surface_mismatch', false, 'The model''s surface pressure is far from the launch site''s; see u_surf_bt'),
    (18, 'short_lead_time', false, 'Lead time under 3 h: the model has probably assimilated this flight'),
    (19, 'preliminary_model', false, 'The model data are preliminary (ERA5T)'),
    (20, 'cloudy_views', true, 'The satellite views failed a cloud test'),
    (21, 'drift_beyond_radius', true, 'The balloon drifted out of the target area'),
    (22, 'mixed_surface', true, 'The target area holds both land and sea'),
    (23, 'single_view', false, 'One satellite view only; the collocation uncertainty is the stated fallback'),
    (24, 'cloud_test_skipped', false, 'Some views had no cloud test, or lack values that one needs; see report.overpasses'),
    (25, 'antenna_temperature', false, 'The satellite value is an antenna temperature, not a brightness temperature'),
    (26, 'intercalibrated', false, 'The satellite value is already intercalibrated; its bias is not the instrument''s own'),
    (27, 'time_mismatch_assumed', false, 'No model gave the change between sonde and overpass; an assumed rate was used'),
    (28, 'bad_channel', true, 'The satellite channel is dead or its values are not physical'),
    (29, 'sea_ice_possible', true, 'The sea in the views is partly frozen, or may be and no model gives the ice cover'),
    (30, 'other_ground', true, 'The channel sees that the model''s ground is not at the launch site''s height; see u_surf_bt'),
    (31, 'gross_error', true, 'The difference is so large that the sonde or the source must be broken; see report.outliers'),
    (32, 'model_gap', false, 'The model lacks some levels, or its humidity on them; the sonde was not compared there'),
    (33, 'liquid_cloud', true, 'The sonde passed through liquid cloud, which would move this channel'),
    (34, 'surface_dominated', false, 'The unknown emissivity leaves this channel uncertain by over 1 K, in every pair alike'),
    (35, 'assumed_saturation', false, 'The model''s relative humidity has no known formula; collocation.saturation was assumed');

INSERT INTO archive.grid_level (pressure_hpa, level)
SELECT * FROM unnest(ARRAY[
    1090, 1082.3, 1075.1, 1068.5, 1062.3, 1056.4, 1050.9, 1045.7, 1040.7, 1036.2, 1032.1, 1028.5, 1025.3, 1022.3,
    1019.6, 1017.1, 1014.8, 1012.6, 1010.4, 1008.2, 1005.9, 1003.5, 1000.9, 998.22, 995.29, 992.13, 988.69, 984.92,
    980.73, 976.17, 971.39, 966.39, 961.15, 955.62, 949.8, 943.62, 937.05, 930.03, 922.68, 915.16, 907.47, 899.58,
    891.49, 883.19, 874.66, 865.89, 856.86, 847.56, 838.23, 828.96, 819.75, 810.6, 801.51, 792.48, 783.51, 774.6,
    765.75, 756.96, 748.23, 739.56, 730.95, 722.39, 713.9, 705.47, 697.09, 688.8, 680.59, 672.47, 664.43, 656.48,
    648.6, 640.81, 633.11, 625.48, 617.93, 610.46, 603.07, 595.76, 588.52, 581.36, 574.28, 567.27, 560.34, 553.47,
    546.69, 539.97, 533.33, 526.75, 520.25, 513.82, 507.46, 501.16, 494.93, 488.77, 482.68, 476.65, 470.69, 464.8,
    458.96, 453.19, 447.49, 441.84, 436.26, 430.74, 425.28, 419.88, 414.54, 409.26, 404.04, 398.87, 393.73, 388.6,
    383.48, 378.36, 373.26, 368.17, 363.09, 358.01, 352.95, 347.9, 342.86, 337.83, 332.81, 327.8, 322.8, 317.82,
    312.84, 307.88, 302.92, 297.98, 293.05, 288.14, 283.23, 278.34, 273.45, 268.57, 263.7, 258.83, 253.97, 249.11,
    244.26, 239.42, 234.58, 229.75, 224.93, 220.11, 215.31, 210.5, 205.71, 200.92, 196.17, 191.49, 186.89, 182.37,
    177.93, 173.56, 169.27, 165.06, 160.91, 156.85, 152.85, 148.93, 145.07, 141.29, 137.58, 133.93, 130.36, 126.85,
    123.4, 120.03, 116.72, 113.47, 110.29, 107.17, 104.11, 101.12, 98.182, 95.313, 92.507, 89.763, 87.081, 84.46,
    81.899, 79.396, 76.952, 74.564, 72.233, 69.957, 67.735, 65.567, 63.451, 61.387, 59.374, 57.411, 55.497, 53.632,
    51.814, 50.043, 48.317, 46.632, 44.988, 43.385, 41.823, 40.3, 38.816, 37.37, 35.963, 34.592, 33.259, 31.961,
    30.7, 29.473, 28.281, 27.123, 25.998, 24.906, 23.847, 22.819, 21.822, 20.857, 19.921, 19.015, 18.138, 17.289,
    16.469, 15.676, 14.91, 14.17, 13.457, 12.769, 12.105, 11.466, 10.851, 10.259, 9.6899, 9.1389, 8.606, 8.0911,
    7.5939, 7.1143, 6.6523, 6.2076, 5.7802, 5.3698, 4.9763, 4.5995, 4.2394, 3.8956, 3.5681, 3.2567, 2.9611, 2.6813,
    2.417, 2.168, 1.934, 1.715, 1.5107, 1.3208, 1.1451, 0.98342, 0.83796, 0.70934, 0.59618, 0.49719, 0.41112,
    0.33679, 0.27306, 0.21887, 0.17321, 0.13512, 0.10372, 0.078169, 0.057713, 0.041606, 0.029169, 0.019784,
    0.012893, 0.008
]) WITH ORDINALITY;
