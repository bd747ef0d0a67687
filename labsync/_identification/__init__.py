"""From blocks of samples to equations: the numerical core, free of I/O and clocks."""
