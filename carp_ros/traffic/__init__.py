"""Live traffic: releases, delays, cut and replan, and the journal. Time is an argument."""
