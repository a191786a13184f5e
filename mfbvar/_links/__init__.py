"""Links between series: totals of parts, and further readings of one series."""
