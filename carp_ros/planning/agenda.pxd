# The open list of A*: the least estimate first, then the nearest to the goal, then the newest.
#
# Estimates never fall during a search, so this is a radix heap. An entry above the present level
# waits, unsorted, in the bucket of the highest bit in which it differs from that level.

from libcpp.algorithm cimport sort, upper_bound
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from carp_ros.planning.structs cimport FOREVER, Ticks

cdef extern from *:
    int leading_zeros "__builtin_clzll"(unsigned long long) noexcept nogil
    int trailing_zeros "__builtin_ctzll"(unsigned long long) noexcept nogil

ctypedef pair[Ticks, Ticks] Entry   # An estimate and a rank.

cdef struct Agenda:
    Ticks level                     # The estimate of the entry taken last.
    vector[Ticks] ranks             # Of the entries at that level, the best last.
    vector[vector[Entry]] buckets
    unsigned long long filled       # A bit for each bucket that holds something.


cdef inline void clear_agenda(Agenda* agenda) noexcept nogil:
    agenda.buckets.resize(64)
    while agenda.filled:
        agenda.buckets[trailing_zeros(agenda.filled)].clear()
        agenda.filled &= agenda.filled - 1
    agenda.ranks.clear()
    agenda.level = -FOREVER


cdef inline void postpone(Agenda* agenda, Entry entry) noexcept nogil:
    cdef int bucket = 63 - leading_zeros((entry.first + FOREVER) ^ (agenda.level + FOREVER))
    agenda.buckets[bucket].push_back(entry)
    agenda.filled |= 1ULL << bucket


cdef inline void push(Agenda* agenda, Ticks estimate, Ticks remaining, int item) noexcept nogil:
    cdef Entry entry
    cdef vector[Ticks]* ranks = &agenda.ranks
    entry.first = estimate
    entry.second = item - (min(remaining >> 10, 0x7FFFFFFFLL) << 31)
    if estimate > agenda.level:
        postpone(agenda, entry)
    elif ranks.empty() or ranks.back() < entry.second:
        ranks.push_back(entry.second)
    else:
        ranks.insert(upper_bound(ranks.begin(), ranks.end(), entry.second), entry.second)


cdef inline void raise_level(Agenda* agenda) noexcept nogil:
    cdef vector[Entry]* bucket = &agenda.buckets[trailing_zeros(agenda.filled)]
    cdef size_t i
    agenda.filled &= agenda.filled - 1
    agenda.level = bucket.front().first
    for i in range(bucket.size()):
        agenda.level = min(agenda.level, bucket[0][i].first)
    for i in range(bucket.size()):
        if bucket[0][i].first == agenda.level:
            agenda.ranks.push_back(bucket[0][i].second)
        else:
            postpone(agenda, bucket[0][i])
    bucket.clear()
    sort(agenda.ranks.begin(), agenda.ranks.end())


cdef inline int pop(Agenda* agenda) noexcept nogil:
    """Take the best item, or return -1 if there is none."""
    if agenda.ranks.empty():
        if not agenda.filled:
            return -1
        raise_level(agenda)
    cdef int item = agenda.ranks.back() & 0x7FFFFFFF
    agenda.ranks.pop_back()
    return item
