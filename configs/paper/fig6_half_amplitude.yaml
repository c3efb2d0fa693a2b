# Luo, Hsu and Pan (2021), Tables 1 and 2.
# Figure 6, top: a half-amplitude echo 0.03 chip late at 1 g.
simulation:
  duration_s: 1.024
  data_bits: false
  front_end: {bandwidth_hz: 3.8MHz}
  satellites:
    - prn: 1
      cn0_dbhz: 45
      doppler_hz: 20
      echoes:
        - {delay_chips: 0.03, amplitude: 0.5, phase_deg: -72, doppler_rate_hz_s: 51.5}
