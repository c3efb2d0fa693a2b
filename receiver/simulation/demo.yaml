# What `receiver demo` runs: six satellites, each with another kind of channel.
# Echo values are relative to the LOS.
simulation:
  seed: 1
  duration_s: 6.144
  sample_rate_hz: 4MHz
  front_end: {bandwidth_hz: 3.8MHz, bits: 4}
  oscillator: {kind: tcxo, offset_hz: 400}
  satellites:
    - {prn: 3, cn0_dbhz: 46, doppler_hz: 1200}  # clean
    - {prn: 8, cn0_dbhz: 41, doppler_hz: -2700}  # clean, and weaker
    - prn: 11  # an echo with a Doppler rate of its own
      doppler_hz: 2300
      echoes: [{delay_chips: 0.3, amplitude: 0.7, doppler_hz: -3, doppler_rate_hz_s: -10}]
    - prn: 17  # an echo twice as strong as the LOS
      cn0_dbhz: 42
      doppler_hz: -900
      echoes: [{delay_chips: 0.4, amplitude: 2, doppler_hz: 8}]
    - prn: 22  # an echo that only its delay sets apart
      doppler_hz: 3400
      echoes: [{delay_chips: 0.5, amplitude: 0.5, phase_deg: 20}]
    - prn: 28  # two echoes
      doppler_hz: -1800
      echoes:
        - {delay_chips: 0.15, amplitude: 0.8, doppler_hz: -5}
        - {delay_chips: 0.9, amplitude: 0.5, doppler_hz: 12, doppler_rate_hz_s: 4}
