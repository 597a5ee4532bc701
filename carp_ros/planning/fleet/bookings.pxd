cimport cython
from libcpp.vector cimport vector

from carp_ros.planning.fleet.chance cimport Bits
from carp_ros.planning.search cimport Search
from carp_ros.planning.structs cimport Ticks, Trip
from carp_ros.planning.table cimport ReservationTable

cdef extern from "Python.h":
    # A step holds only text and numbers, so the garbage collector need not look at it.
    void untrack "PyObject_GC_UnTrack"(void*)

cdef struct Member:
    Trip foothold       # What it claims while it has no route.
    Ticks enter
    Ticks ready     # The earliest exit from its origin.
    Ticks least     # The end of its trip on an empty map.
    Ticks deadline  # Improving others must not make it end later than this.
    int start
    int footing
    int behind
    bint rests
    int urgency     # The rank of its priority; 0 is the lowest in the fleet.
    int evictions
    int goal        # Of a live vehicle, as are the next three.
    int home        # Where its route parks; -1 if it ends on open floor.
    int facing      # From where it gets there.
    Ticks stay
    bint parks
    bint planned
    bint pinned     # Its route is not to be taken out just now.


@cython.final
cdef class Bookings:
    cdef readonly Search search     # That of the vehicle last aimed for.
    cdef readonly list searches
    cdef dict lone
    cdef readonly ReservationTable table
    cdef list finders
    cdef unsigned int sway
    cdef unsigned int lean
    cdef list queries
    cdef list targets
    cdef vector[Member] members
    cdef Trip joined
    cdef Bits dice
    cdef const unsigned char[::1] floor
    cdef bint is_live

    cpdef bint plan(self, int owner, Ticks latest=*) except -1
    cpdef withdraw(self, int owner)
    cdef Ticks least(self, int owner) except *
    cpdef long long expansions(self)
    cdef long long misses(self)
    cdef Ticks alone(self, int owner, list stops) except *
    cdef int aim(self, int owner) except -1
    cdef Ticks end(self, int owner) noexcept
    cdef Member* member(self, int owner) except NULL
    cdef bint find(self, int owner, Ticks latest) except -1
    cdef void join(self, int owner, Trip* tail) noexcept nogil
    cdef void put(self, int owner, Trip* trip) noexcept nogil
    cdef bint fits(self, int owner, Trip* trip, size_t held) noexcept nogil
    cpdef shuffle_ties(self)
