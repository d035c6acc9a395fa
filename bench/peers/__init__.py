"""Other ways to do the same work, each in the best form that we found for it."""
