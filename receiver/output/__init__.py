"""The run folder, RINEX, NMEA, figures and the report."""
