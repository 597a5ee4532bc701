"""Conflict-free route planning for AGV fleets."""

from carp_ros import _location

# Before any other import, since a checkout cannot import its kernels without it.
_location.attach_build()
