"""A sounding, from the samples that a reader returns to a checked profile on the fixed grid."""
