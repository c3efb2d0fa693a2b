"""Data bits, the FRFT match filter, the path fit and the LOS decision."""
