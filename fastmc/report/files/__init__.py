"""Results and policies as files that programs read."""
