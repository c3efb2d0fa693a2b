# Error against the Doppler-rate difference, for three CPIs. The echo has the LOS's Doppler at
# 3.072 s, so over the last CPI of 2.048 s, and the scored CPIs of the others, rate tells them apart.
simulation:
  duration_s: 4.096
  reference_time_s: 3.072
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
  settle_s: 2.048
  axes:
    - keys: [simulation.satellites.*.echoes.0.doppler_rate_hz_s]
      name: rate_difference_hz_s
      values: [0, 0.5, 1, 2, 5, 10, 20, 50]
    - keys: [processing.cpi_s]
      values: [0.256, 1.024, 2.048]
