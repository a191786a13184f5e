"""Linear algebra, distributions and statistics that know nothing of the model."""
