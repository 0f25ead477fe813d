"""Scaling the parts of a model comparison's budget to the differences that an archive really shows."""
