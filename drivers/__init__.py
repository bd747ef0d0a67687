"""Sources for real things: serial boards, VISA oscilloscopes, NI cards and files."""
