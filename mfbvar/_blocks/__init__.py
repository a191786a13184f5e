"""The Gibbs steps and mixing moves that several models share."""
