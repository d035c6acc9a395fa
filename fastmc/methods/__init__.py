"""One module a method: each checks its arguments, allocates, and calls a kernel."""
