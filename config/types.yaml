# A mixed fleet for the demo warehouse, and an example of a types file (docs/reference/vehicle-types.md).
#
#   carp simulate config/warehouse.yaml --types config/types.yaml --vehicles 9
#
# A vehicle is of the type that its name begins with, such as amr_3, unless `agents` gives other
# patterns. Metres, radians and seconds.

version: 1

types:
  amr: {radius: 0.3, speed: 1.4, acceleration: 1.0, turn_rate: 1.5}

  # Pulls carts, so it turns round only at the end of a spur.
  tugger:
    radius: 0.7
    speed: 1.0
    acceleration: 0.5
    turn_rate: 0.8
    u_turns: false
    agents: ["tug*"]

  # Knows only the nodes that it was taught.
  forklift:
    radius: 0.9
    speed: 1.2
    acceleration: 0.5
    turn_rate: 0.6
    stops_at: nodes
    lifts: false
