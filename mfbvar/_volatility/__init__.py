"""Models of the error variances over time."""
