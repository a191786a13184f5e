"""Results: labels, tables, plots and storage."""
