"""The Gibbs loop, its chains and their draws."""
