"""Signal-processing kernels that know nothing of GPS."""
