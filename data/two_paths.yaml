# Made two_paths.sigmf-data and its metadata:
#   receiver simulate data/two_paths.yaml --out runs/two_paths --save-if
simulation:
  seed: 7
  duration_s: 0.224
  sample_rate_hz: 2.2MHz
  start_time: 2024-03-01T12:00:00
  front_end: {bandwidth_hz: 2.1MHz, bits: 4}
  satellites:
    - {prn: 5, cn0_dbhz: 48, doppler_hz: 1500, code_phase_chips: 100}
    - prn: 12
      cn0_dbhz: 48
      doppler_hz: -2200
      code_phase_chips: 700
      echoes: [{delay_chips: 0.4, amplitude: 0.7, doppler_hz: -25}]
    - {prn: 25, cn0_dbhz: 45, doppler_hz: 300, code_phase_chips: 400}
