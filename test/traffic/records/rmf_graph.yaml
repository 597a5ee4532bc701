# A ring whose lanes say that they are two-way. state_v1_rmf_graph.sql was written on it.
building_name: ring
levels:
  L1:
    vertices:
      - [0, 0, {name: a}]
      - [6, 0, {name: b}]
      - [12, 0, {name: c}]
      - [12, 6, {name: d}]
      - [0, 6, {name: e}]
    lanes:
      - [0, 1, {bidirectional: true}]
      - [1, 2, {is_bidirectional: true}]
      - [2, 3, {}]
      - [3, 4, {bidirectional: true}]
      - [4, 0, {bidirectional: true}]
