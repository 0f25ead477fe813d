"""Fits that users store: GSICS corrections, harmonisation coefficients and collocation fits."""
