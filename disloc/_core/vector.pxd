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
        int32_t count, gap, length, sides

    ctypedef struct Pairs:
        Band band
        const int32_t *site
        const int32_t *charge
        int32_t *node
        Interval *part
        Interval *field
        const Interval *cap
        int32_t *over_cap
        int64_t over_cap_count

    ctypedef WideInterval (*Spread)(Pairs *, int64_t, const Interval *, Interval) noexcept nogil

    ctypedef struct PairKernels:
        double (*exact_sum)(const Pairs *, int64_t, const double *) noexcept nogil
        WideInterval (*interval_sum)(const Pairs *, int64_t, const Interval *) noexcept nogil
        Spread spread, spread_step

    ctypedef struct Kernels:
        void (*draw_block)(uint64_t *, uint64_t *, double *) noexcept nogil
        void (*make_exponential)(double *) noexcept nogil
        void (*exponentiate)(
            int32_t, const double *, const double *, double *, double *, double *
        ) noexcept nogil
        void (*shift_source)(
            int32_t, const int32_t *, const double *, const double *, double, double *
        ) noexcept nogil
        PairKernels (*pair_kernels)(const Band *, bint) noexcept nogil

    bint likely_true(bint condition)
    void prefetch(const void *address)
    uint64_t multiply_wide(uint64_t a, uint64_t b, uint64_t *low)
    int32_t wrapping_add(int32_t a, int64_t b)
    const Kernels *choose_kernels(bint portable)
