"""The model as it was asked for: its options, its arrays, and the review for slips."""
