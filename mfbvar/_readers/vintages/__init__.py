"""Real-time data: each series as it stood on any day."""
