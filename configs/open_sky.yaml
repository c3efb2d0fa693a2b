# A static antenna with no reflector, long enough for a receiver that runs forward in time.
simulation:
  duration_s: 70
  start_time: 2024-03-01T11:59:42
  front_end: {bandwidth_hz: 3.8MHz, bits: 4}
  scene: {lat_deg: 22.3, lon_deg: 114.18, height_m: 10, elevation_mask_deg: 10}
