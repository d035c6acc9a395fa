"""The public functions, which `fastmc` exports. Each joins a study to its folder and its report."""
