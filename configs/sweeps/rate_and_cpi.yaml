# Error against the Doppler-rate difference, for three CPIs. Each scored CPI is centred on 1.536 s,
# when the echo has the LOS's Doppler, so nothing but the rate and the delay tells them apart.
simulation:
  duration_s: 3.072
  reference_time_s: 1.536
  front_end: {bandwidth_hz: 3.8MHz}
  satellites:
    - {prn: 1, echoes: &echo [{delay_chips: 0.1, amplitude: 0.5}]}
    - {prn: 6, echoes: *echo}
    - {prn: 11, echoes: *echo}
    - {prn: 16, echoes: *echo}
    - {prn: 21, echoes: *echo}
    - {prn: 26, echoes: *echo}
processing:
  prns: 1,6,11,16,21,26
sweep:
  trials: 4
  score_at_s: 1.536
  axes:
    - keys: [simulation.satellites.*.echoes.0.doppler_rate_hz_s]
      name: rate_difference_hz_s
      values: [0, 0.5, 1, 2, 5, 10, 20, 50]
    - keys: [processing.cpi_s]
      values: [0.205, 1.024, 3.072]
