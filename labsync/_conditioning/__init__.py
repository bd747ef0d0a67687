"""What happens to samples before they are identified: survey, decimation, gaps and filters."""
