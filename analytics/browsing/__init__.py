"""What the dashboard and `status` look up besides the reports."""
