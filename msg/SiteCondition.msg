# What FleetStatus has no fields for. Latched, and sent when it changes.

# Why nothing is released to any vehicle, in words; empty while traffic flows.
string hold
# Those of the closures that the map's keep-out mask makes. They cannot be reopened.
Closure[] kept_out
# The vehicles that say they are busy where they stand, as when they pick, drop or charge.
string[] working
