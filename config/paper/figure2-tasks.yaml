# Plan with --ends transit --order given --clearance 0. Compare --method fps with carp.
tasks:
  - {agent: A1, start: s1, goal: d1}
  - {agent: A2, start: s2, goal: d2}
  - {agent: A3, start: s3, goal: d3}
  - {agent: A4, start: s4, goal: d4}
  - {agent: A5, start: s5, goal: d5}
