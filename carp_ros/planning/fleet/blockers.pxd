cimport cython
from libcpp.vector cimport vector

from carp_ros.planning.agenda cimport Agenda
from carp_ros.planning.fleet.chance cimport Bits
from carp_ros.planning.fleet.bookings cimport Bookings, Member
from carp_ros.planning.search cimport Search
from carp_ros.planning.structs cimport Claim, Ticks
from carp_ros.planning.table cimport ReservationTable

# The cheapest way found to a resource.
cdef struct Mark:
    Ticks enter
    Ticks ready
    Ticks tolls
    int parent
    int paid        # The vehicle last paid for; following one costs a single toll.
    unsigned int stamp
    bint done

# What a stay on a resource runs into.
cdef struct Clash:
    Ticks tolls
    Ticks clear     # When the last of those in the way has gone.
    Ticks wall      # The same for those who cannot be taken out.
    int paid


@cython.final
cdef class Blockers:
    cdef Bookings bookings
    cdef Search search
    cdef ReservationTable table
    cdef readonly long long expansions
    cdef vector[Mark] marks
    cdef unsigned int stamp
    cdef Agenda open
    cdef vector[int] found

    # The question.
    cdef int owner
    cdef Ticks latest
    cdef Ticks toll
    cdef bint repairing
    cdef bint naming
    cdef Bits salt

    cdef bint trace(self, int owner, Ticks latest, Ticks aim, Ticks toll) except -1
    cdef bint follow(self, Ticks aim) noexcept nogil
    cdef bint leg(self, int start, Mark first, int stage) noexcept nogil
    cdef inline void step(self, int here, int there, int stage) noexcept nogil
    cdef void name_leg(self, int end) noexcept nogil
    cdef inline Clash clash(
        self, int resource, Ticks enter, Ticks exit, int source, int paid
    ) noexcept nogil
    cdef int spare_room(self, int resource, Ticks enter, Ticks until) noexcept nogil
    cdef inline Ticks firm_until(self, Claim* claim) noexcept nogil
    cdef Ticks price(self, Claim* claim, Ticks exit) noexcept nogil
