"""What IS-GPS-200 says: codes, the navigation message, orbits, time and ionosphere."""
