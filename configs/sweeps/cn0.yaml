# Error against C/N0, with no echo and with one 0.3 chip late that differs by 10 Hz/s.
simulation:
  duration_s: 3.072
  reference_time_s: 2.048
  front_end: {bandwidth_hz: 3.8MHz}
  satellites:
    - {prn: 1, echoes: &echo [{delay_chips: 0.3, doppler_rate_hz_s: -10}]}
    - {prn: 6, echoes: *echo}
    - {prn: 11, echoes: *echo}
    - {prn: 16, echoes: *echo}
    - {prn: 21, echoes: *echo}
    - {prn: 26, echoes: *echo}
processing:
  prns: 1,6,11,16,21,26
  deep: true
sweep:
  trials: 3
  settle_s: 1.024
  axes:
    - keys: [simulation.satellites.*.cn0_dbhz]
      values: [26, 29, 32, 35, 38, 41, 45, 50]
    - keys: [simulation.satellites.*.echoes.0.amplitude]
      name: echo_amplitude
      values: [0, 0.5]
