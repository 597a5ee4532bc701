"""Finding, cutting and improving the route of one vehicle among those of the others."""
