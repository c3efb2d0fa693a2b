# Luo, Hsu and Pan (2021), Tables 1 and 2.
# Figure 4: an equal echo half a wavelength late, with no rate difference, cancels the peak.
simulation:
  duration_s: 1.024
  data_bits: false
  front_end: {bandwidth_hz: 3.8MHz}
  satellites:
    - prn: 1
      cn0_dbhz: 45
      doppler_hz: 20
      echoes:
        - {delay_chips: 0.0003247, amplitude: 1, phase_deg: 180}
