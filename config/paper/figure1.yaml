# Figure 1 of ter Mors et al., "Context-Aware Route Planning", rebuilt from its text.
# The earliest arrival at r2 leads nowhere, so A1 waits in r1.
resources:
  - {id: r1, duration: 1, x: 0, y: 0}
  - {id: r2, duration: 1, x: 2, y: 0}
  - {id: r3, duration: 1, x: 2, y: 2}
  - {id: r4, duration: 1, x: 4, y: 0}
  - {id: r5, duration: 1, x: 6, y: 0}
successors:
  - [r1, r2]
  - [r2, r1]
  - [r2, r4]
  - [r4, r2]
  - [r4, r5]
  - [r5, r4]
  - [r2, r3]
  - [r3, r2]
