"""Results as tables and sentences. Each kind of result is laid out once, as a sheet, and each format has a writer."""
