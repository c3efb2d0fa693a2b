# The multipath error envelope: a half-amplitude echo in and out of phase, against its delay.
# With no Doppler difference only its delay sets it apart; at 3 Hz the phase no longer matters.
simulation:
  duration_s: 3.072
  reference_time_s: 2.56
  front_end: {bandwidth_hz: 3.8MHz}
  satellites:
    - {prn: 1, echoes: &echo [{delay_chips: 0.5, amplitude: 0.5, phase_deg: 0}]}
    - {prn: 6, echoes: *echo}
    - {prn: 11, echoes: *echo}
    - {prn: 16, echoes: *echo}
    - {prn: 21, echoes: *echo}
    - {prn: 26, echoes: *echo}
processing:
  prns: 1,6,11,16,21,26
sweep:
  trials: 3
  settle_s: 1.024
  axes:
    - keys: [simulation.satellites.*.echoes.0.delay_chips]
      name: echo_delay_chips
      values: [0.03, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5]
    - keys: [simulation.satellites.*.echoes.0.doppler_hz]
      name: doppler_difference_hz
      values: [0, 3]
    - keys: [simulation.satellites.*.echoes.0.phase_deg]
      values: [0, 180]
