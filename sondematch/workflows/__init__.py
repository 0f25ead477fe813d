"""The steps behind the longer commands, which the Python interface and the demo share."""
