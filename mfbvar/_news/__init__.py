"""Which release moved a nowcast, and by how much."""
