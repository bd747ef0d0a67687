"""Results and runs as people see them."""
