"""Watching a running site through its public topics: windows, markers and the referee."""
