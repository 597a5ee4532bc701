"""From a layout to resources: cutting lanes, deriving exclusions, and the types of vehicle."""
