# Two trips that meet at the crossing of site.yaml (docs/concepts.md).
tasks:
  - {agent: cart_1, start: west, goal: east}
  - {agent: cart_2, start: north, goal: south}
