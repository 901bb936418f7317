"""What the user gets: plain data, the summary, plots and pickles."""
