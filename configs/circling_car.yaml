# A car circles at 6 m/s, 25 to 85 m from a tall wall of amplitude 0.8 that runs north and south.
# Every satellite in the east has an echo; the wall hides none. Subframe 1 begins 6 s in.
simulation:
  duration_s: 36
  start_time: 2024-03-01T11:59:54
  front_end: {bandwidth_hz: 3.8MHz, bits: 4}
  oscillator: {kind: tcxo}
  scene:
    lat_deg: 22.3
    lon_deg: 114.18
    height_m: 10
    trajectory: {kind: circle, position_m: [0, 0, 1.5], radius_m: 30, speed_m_s: 6}
    walls:
      - {start_m: [-55, -1000], end_m: [-55, 1000], height_m: 500, amplitude: 0.8, blocks: false}
