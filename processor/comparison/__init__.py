"""Sonde against model: both as brightness temperatures, their difference, and its budget (Carminati et al. 2019)."""
