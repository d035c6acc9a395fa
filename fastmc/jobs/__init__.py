"""Chunks of work, their checkpoints, and the places where they run."""
