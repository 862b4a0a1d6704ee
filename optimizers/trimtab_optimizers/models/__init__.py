"""Models that fit results and predict others. They do no search."""
