"""The optional RTTOV back end, through pyrttov."""
