"""Sweeps, learning curves, replays and the paper, with their statistics."""
