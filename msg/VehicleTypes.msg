# The site's types of vehicle, the one without a name first. Sent again when their closures change.

VehicleType[] types
