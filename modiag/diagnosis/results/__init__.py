"""What `analyze`, `residuals`, `sensors` and `batch` return."""
