# Plan with --ends transit --order given --clearance 0. A2 plans first.
tasks:
  - {agent: A2, start: r5, goal: r3}
  - {agent: A1, start: r1, goal: r5}
