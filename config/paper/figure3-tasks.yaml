# Plan with --ends transit --order given --clearance 0. One group plans first.
tasks:
  - {agent: A1, start: s1, goal: d1}
  - {agent: A2, start: s1, goal: d1}
  - {agent: A3, start: s1, goal: d1}
  - {agent: B1, start: s2, goal: d2}
  - {agent: B2, start: s2, goal: d2}
  - {agent: B3, start: s2, goal: d2}
