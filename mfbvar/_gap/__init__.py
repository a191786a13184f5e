"""The Beveridge-Nelson trend and cycle, and the long-run mean."""
