"""The processor's results, the record of what made them, and the summaries behind the reports."""
