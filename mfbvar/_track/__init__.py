"""A nowcast over a run of vintages, and its reports."""
