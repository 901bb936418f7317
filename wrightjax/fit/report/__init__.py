"""What the user reads: the summary and the plots."""
