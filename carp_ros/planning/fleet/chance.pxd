# Seeded random numbers (SplitMix64), the same on every platform.

ctypedef unsigned long long Bits


cdef inline Bits scramble(Bits bits) noexcept nogil:
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline Bits draw(Bits* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef inline double fraction(Bits bits) noexcept nogil:
    """Turn random bits into a number above 0 and below 1."""
    return ((bits >> 12) + 0.5) / 4503599627370496.0
