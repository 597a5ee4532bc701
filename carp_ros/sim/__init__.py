"""Simulated vehicles and workloads."""
