# A car pulls away along a street 30 m wide, changes lane and passes a crossing.
# Coordinates are metres east, north and up. Subframe 1 begins 6 s in.
simulation:
  duration_s: 36
  start_time: 2024-03-01T02:29:54
  front_end: {bandwidth_hz: 3.8MHz, bits: 4}
  oscillator: {kind: tcxo, offset_hz: -650}
  scene:
    lat_deg: 22.3
    lon_deg: 114.18
    height_m: 10
    trajectory:
      kind: waypoints
      waypoints:
        - {time_s: 0, position_m: [-4, 0, 1.5]}
        - {time_s: 6, position_m: [-3, 25, 1.5]}
        - {time_s: 12, position_m: [4, 75, 1.5]}
        - {time_s: 18, position_m: [2, 140, 1.5]}
        - {time_s: 24, position_m: [-5, 205, 1.5]}
        - {time_s: 30, position_m: [0, 260, 1.5]}
        - {time_s: 36, position_m: [5, 300, 1.5]}
    walls:
      - {start_m: [-15, -100], end_m: [-15, 150], height_m: 9, amplitude: 0.6}
      - {start_m: [-15, 175], end_m: [-15, 450], height_m: 12, amplitude: 0.5}
      - {start_m: [15, -100], end_m: [15, 150], height_m: 8, amplitude: 0.5}
      - {start_m: [15, 175], end_m: [15, 450], height_m: 10, amplitude: 0.7}
      - {start_m: [-60, 460], end_m: [60, 460], height_m: 90, amplitude: 0.4}  # a tower at the end
    scatterers:
      - {position_m: [12, 160, 6], amplitude: 0.3, reach_m: 60}  # a sign at the crossing
