cimport cython
from libcpp.vector cimport vector

from carp_ros.planning.fleet.blockers cimport Blockers
from carp_ros.planning.fleet.bookings cimport Bookings
from carp_ros.planning.structs cimport Ticks, Trip


@cython.final
cdef class Improver:
    cdef Bookings bookings
    cdef Blockers blockers
    cdef Ticks pace
    cdef readonly long long iterations
    cdef readonly Ticks delay           # The sum over all vehicles.
    cdef readonly Ticks best_delay
    cdef long long steps_moved
    cdef double heat
    cdef long long round_length
    cdef long long round_end

    # The group that is being replanned, with each one's route before that.
    cdef vector[int] group
    cdef vector[Trip] before
    cdef vector[int] waiting
    cdef Ticks slack

    # The best routes so far, of those vehicles that have changed since.
    cdef vector[Trip] best
    cdef vector[int] changed

    cdef void iterate(self) except *
    cdef Ticks allowance(self) noexcept
    cdef int pick(self) except -1
    cdef bint regroup(self, int leader, Ticks allowance, size_t most) except -1
    cdef bint make_room(self, int owner, Ticks latest, size_t most) except -1
    cdef void take_out(self, int owner) except *
    cdef int next_waiting(self) noexcept
    cdef Ticks loss(self, int urgency) noexcept
    cdef bint spares(self, int urgency) noexcept
    cpdef finish(self)
    cdef void undo(self) noexcept
    cdef void keep(self) except *
    cdef void mark_best(self) noexcept
    cdef Ticks delay_of(self, int owner) except *
    cdef long long work(self) noexcept
    cdef double chance(self) noexcept
