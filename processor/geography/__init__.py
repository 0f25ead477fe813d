"""Places and times: distances, the sun, a balloon's track and the launch sites."""
