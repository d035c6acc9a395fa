"""A node along a measured harvest: the fit, the split of the trace, the service given, and the search for a size."""
