# Luo, Hsu and Pan (2021), Tables 1 and 2.
# Figure 3: an equal echo one wavelength late, with no rate difference, doubles the peak.
simulation:
  duration_s: 1.024
  data_bits: false
  front_end: {bandwidth_hz: 3.8MHz}
  satellites:
    - prn: 1
      cn0_dbhz: 45
      doppler_hz: 20
      echoes:
        - {delay_chips: 0.0006494, amplitude: 1, phase_deg: 0}
