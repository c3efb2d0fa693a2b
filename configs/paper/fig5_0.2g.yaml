# Luo, Hsu and Pan (2021), Tables 1 and 2.
# Figure 5: an equal echo 0.03 chip late at 0.2 g. The raw map has a ghost beside the LOS.
simulation:
  duration_s: 1.024
  data_bits: false
  front_end: {bandwidth_hz: 3.8MHz}
  satellites:
    - prn: 1
      cn0_dbhz: 45
      doppler_hz: 20
      echoes:
        - {delay_chips: 0.03, amplitude: 1, phase_deg: -72, doppler_rate_hz_s: 10.3}
