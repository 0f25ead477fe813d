"""The pairs and matchups that `collocation fit` and `intercalibrate` take from the archive."""
