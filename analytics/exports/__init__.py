"""NetCDF files of launches, calibrated swaths and GSICS corrections."""
