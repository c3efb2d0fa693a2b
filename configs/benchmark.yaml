# The scene of scripts/benchmark*.py: ten satellites, a static antenna and no reflector.
simulation:
  duration_s: 90
  sample_rate_hz: 2.6MHz
  start_time: 2024-03-01T04:59:54
  front_end: {bits: 8}
  scene:
    lat_deg: 22.3
    lon_deg: 114.18
    height_m: 10
    elevation_mask_deg: 10
    zenith_cn0_dbhz: 50
    horizon_cn0_dbhz: 42
