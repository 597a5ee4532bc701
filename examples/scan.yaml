# An occupancy map as map_saver writes it, of a made-up warehouse.
image: scan.png
resolution: 0.05
origin: [-3, -2, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196

# Optional. See docs/reference/scans.md.
stations:
  - {id: dock_1, x: 5.4, y: -0.4}
  - {id: dock_2, x: 9.9, y: 0.1}
  - {id: packing, x: 25.3, y: 10.8}
  - {id: charger, x: -1.4, y: 17.4, charger: true}
