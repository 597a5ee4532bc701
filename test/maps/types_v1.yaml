# A types file of format version 1, with every key. Never change it.
version: 1
types:
  amr: {acceleration: none, turn_rate: none, u_turns: true, stops_at: anywhere, lifts: true}
  tugger:
    radius: 0.7
    speed: 1.2
    acceleration: 0.5
    turn_rate: 0.8
    u_turns: false
    stops_at: nodes
    lifts: false
    agents: ["tug*", "T-[0-9]?"]
    graph: "2"
