cimport cython
from libcpp.vector cimport vector

from carp_ros.planning.structs cimport Forecast, Slot, Ticks, Trip
from carp_ros.planning.table cimport ReservationTable


@cython.final
cdef class Timetable:
    cdef ReservationTable table
    cdef vector[Forecast] forecasts
    cdef int culprit
    cdef vector[int] crossings

    cdef Trip* live_trip(self, int owner) except NULL
    cdef Ticks free_from(self, int owner, int step, bint by_times) noexcept nogil
    cdef Ticks last_entry_ahead(self, int owner, int step) noexcept nogil
    cdef void place_step(self, int owner, int step, Ticks now) noexcept nogil
    cdef Ticks least(self, int owner, int step) noexcept nogil
    cdef bint stops_on(self, int owner, int step) noexcept nogil
    cdef Ticks lead(self, int owner, int step) noexcept nogil
    cdef Ticks next_claim(self, int owner, int step) noexcept nogil
    cdef bint is_crossed(self, int owner, int step) noexcept nogil
    cdef bint pull_back(self, int owner) noexcept nogil
    cdef void refresh(self, Slot* slot) noexcept nogil
