"""Monte Carlo studies as jobs: planning one, scoring a batch, and from summaries to rows."""
