from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "vector.h" nogil:
    const bint DISLOC_CHECKED
    enum:
        BLOCK
        LANES

    ctypedef struct Kernels:
        void (*draw_bits)(uint64_t *, uint64_t *) noexcept nogil
        void (*draw_uniforms)(uint64_t *, double *) noexcept nogil
        void (*make_exponential)(double *) noexcept nogil
        void (*exponentiate)(
            int32_t, const double *, double, const double *, double *, double *, double *
        ) noexcept nogil
        double (*product)(int64_t, const double *) noexcept nogil

    bint likely_true(bint condition)
    int highest_bit(uint64_t word)
    void prefetch(const void *address)
    uint64_t multiply_wide(uint64_t a, uint64_t b, uint64_t *low)
    const Kernels *choose_kernels(bint portable)
    bint is_avx2(const Kernels *kernels)
