# A small site for the examples: four bays round a square with a crossing in it. Metres.
#
#             north
#               |
#          nw---n---ne
#          |    |    |
#   west---w---mid---e---east
#          |    |    |
#          sw---s---se
#               |
#             south
nodes:
  - {id: west, x: -3.5, y: 0, parking: true}
  - {id: east, x: 3.5, y: 0, parking: true}
  - {id: north, x: 0, y: 3.5, parking: true}
  - {id: south, x: 0, y: -3.5, parking: true}
  - {id: mid, x: 0, y: 0}
  - {id: n, x: 0, y: 2}
  - {id: e, x: 2, y: 0}
  - {id: s, x: 0, y: -2}
  - {id: w, x: -2, y: 0}
  - {id: nw, x: -2, y: 2}
  - {id: ne, x: 2, y: 2}
  - {id: se, x: 2, y: -2}
  - {id: sw, x: -2, y: -2}
lanes:
  - {from: west, to: w, two_way: true}
  - {from: east, to: e, two_way: true}
  - {from: north, to: n, two_way: true}
  - {from: south, to: s, two_way: true}
  - {from: n, to: mid, two_way: true}
  - {from: e, to: mid, two_way: true}
  - {from: s, to: mid, two_way: true}
  - {from: w, to: mid, two_way: true}
  # The square is one-way, anticlockwise.
  - {from: e, to: ne}
  - {from: ne, to: n}
  - {from: n, to: nw}
  - {from: nw, to: w}
  - {from: w, to: sw}
  - {from: sw, to: s}
  - {from: s, to: se}
  - {from: se, to: e}
