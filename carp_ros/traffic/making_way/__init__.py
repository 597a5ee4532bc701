"""Moving standing vehicles out of another's way."""
