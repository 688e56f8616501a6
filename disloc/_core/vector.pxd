from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "vector.h" nogil:
    const bint DISLOC_CHECKED
    enum:
        BLOCK
        LANES

    ctypedef struct Interval:
        int32_t mid, half

    ctypedef struct WideInterval:
        int64_t mid, half

    ctypedef struct Band:
        int32_t gap, length, sides

    ctypedef struct Pairs:
        Band band
        int32_t *node
        Interval *part

    ctypedef struct Slots:
        int32_t count, lattice_size
        int32_t *site
        int32_t *charge
        Interval *field
        int32_t *cap
        int32_t *over_cap
        int32_t over_cap_count

    ctypedef struct Kernels:
        void (*draw_block)(uint64_t *, uint64_t *, double *) noexcept nogil
        void (*exponentiate)(int32_t, const double *, const double *, double *, double *, double *) noexcept nogil
        void (*shift_source)(const Slots *, const double *, int32_t, int32_t, double, double *) noexcept nogil
        double (*exact_sum)(const Slots *, const Band *, int32_t, const double *) noexcept nogil
        WideInterval (*interval_sum)(const Slots *, const Pairs *, int32_t, const Interval *) noexcept nogil
        WideInterval (*spread)(Slots *, const Pairs *, int32_t, const Interval *, int32_t, int32_t) noexcept nogil

    bint likely_true(bint condition)
    uint64_t multiply_wide(uint64_t a, uint64_t b, uint64_t *low)
    int32_t wrapping_add(int32_t a, int64_t b)
    int32_t wrap_offset(int32_t offset, int32_t lattice_size)
    bint has_avx2()
    const Kernels *choose_kernels(bint portable)
