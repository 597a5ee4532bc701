"""Driving the routes out: releases, delays, and stays at goals."""
