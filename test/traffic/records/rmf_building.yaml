# The same ring as a building. state_v1_rmf_building.sql was written on it.
name: ring
coordinate_system: cartesian_meters
levels:
  L1:
    elevation: 0
    vertices:
      - [0, 0, 0, a]
      - [6, 0, 0, b]
      - [12, 0, 0, c]
      - [12, 6, 0, d]
      - [0, 6, 0, e]
    lanes:
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [1, 2, {is_bidirectional: [4, true], graph_idx: [2, 0]}]
      - [2, 3, {graph_idx: [2, 0]}]
      - [3, 4, {is_bidirectional: [4, true], graph_idx: [2, 0]}]
      - [4, 0, {is_bidirectional: [4, true], graph_idx: [2, 0]}]
