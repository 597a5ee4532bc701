cimport cython
from libcpp.vector cimport vector

from carp_ros.planning.gait cimport Gait
from carp_ros.planning.structs cimport Claim, Mover, Slot, Ticks, Trip, Window


@cython.final
cdef class ReservationTable:
    cdef readonly Ticks clearance
    cdef readonly int size
    cdef vector[Slot] slots         # `size` of them for each layer.
    cdef vector[Gait] gaits
    cdef vector[Mover] movers
    cdef vector[Trip] trips
    cdef vector[vector[int]] kept
    cdef vector[int] excluded_from
    cdef vector[int] excluded       # Indices into `slots`, as is the index of `excluded_from`.
    cdef vector[Claim] crowd
    cdef unsigned int stamp

    cdef Trip* trip(self, int owner) except NULL
    cdef Ticks arrival(self, int owner, Trip* trip) noexcept nogil
    cdef Ticks crossing(self, int owner, int resource) noexcept nogil
    cdef int way_in(self, int owner, Trip* trip, int step) noexcept nogil
    cdef inline Gait* gait(self, int owner) noexcept nogil
    cdef inline Slot* slot(self, int owner, int resource) noexcept nogil
    cdef Slot* checked_slot(self, int layer, int resource) except NULL
    cdef void book(self, int owner) noexcept nogil
    cdef void unbook(self, int owner) noexcept nogil
    cdef Claim claim_of(self, int owner, int step) noexcept nogil
    cdef void claim(self, int owner, int step) noexcept nogil
    cdef void unclaim(self, int owner, int step) noexcept nogil
    cdef void spread(self, int resource, Claim claim) noexcept nogil
    cdef void withdraw(self, int resource, int owner, int step) noexcept nogil
    cdef void insert(self, Slot* slot, Claim claim) noexcept nogil
    cdef void erase(self, Slot* slot, int owner, int step) noexcept nogil
    cdef vector[Window]* windows(self, Slot* slot) noexcept nogil
    cdef void derive_windows(self, Slot* slot) noexcept nogil
    cdef Ticks full_until(self, Claim* claim, int capacity) noexcept nogil
    cdef unsigned int next_stamp(self) noexcept nogil


cdef int import_trip(object route, Trip* trip, size_t size) except -1
cdef object export_trip(Trip* trip)


cdef inline size_t window_from(Slot* slot, Ticks time) noexcept nogil:
    """Return the index of the first window that closes at `time` or later."""
    # Bisects without a branch to mispredict; the search spends much of its time here.
    cdef size_t low = 0, count = slot.windows.size(), half
    while count > 1:
        half = count >> 1
        low += half * (slot.windows[low + half - 1].closes < time)
        count -= half
    if count and slot.windows[low].closes < time:
        low += 1
    return low
