"""What the scikit-learn regressor needs: dates for its rows, and estimates without hindsight."""
