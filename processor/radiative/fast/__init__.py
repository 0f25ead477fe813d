"""The default forward model: tabulated absorption at a few frequencies, under a compiled kernel."""
