"""The reservation table, the search, and planning for one vehicle or a fleet."""
