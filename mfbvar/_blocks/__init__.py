"""What priors and volatility models are built from: the state, and the shared Gibbs blocks."""
