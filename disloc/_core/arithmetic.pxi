# Checks the arithmetic on import. A compiler that reorders, fuses or shortens arithmetic changes the physics.

cdef extern from *:
    """
    #include <fenv.h>
    /* Linking with -ffast-math adds start-up code that flushes subnormals to 0 in the whole process. This
     * runs before it. */
    static fenv_t modes_before_load;
    __attribute__((constructor(101))) static void save_modes(void) { fegetenv(&modes_before_load); }
    static void restore_modes(void) { fesetenv(&modes_before_load); }
    """
    void restore_modes()


cdef bint exp_is_right(const Kernels *kernels) except -1:
    cdef double[::1] fields = np.linspace(-700, 700, 4 * LANES)
    cdef double[:, ::1] rows = np.ones((4, 4 * LANES))
    kernels.exponentiate(4 * LANES, &fields[0], 0, &rows[0, 0], &rows[1, 0], &rows[2, 0], &rows[3, 0])
    return agree(rows[1], map(math.exp, fields))


cdef bint log_is_right(const Kernels *kernels) except -1:
    uniforms = np.linspace(0.001, 0.999, BLOCK) ** 5
    cdef double[::1] waits = uniforms.copy()
    kernels.make_exponential(&waits[0])
    return agree(np.negative(waits), map(math.log, uniforms))


cdef bint agree(values, expected) except -1:
    return np.allclose(values, list(expected), rtol=4e-15, atol=0)


# The arguments below are Python's numbers, which the compiler cannot work out ahead.
cdef bint clock_is_right(wait) except -1:
    cdef Clock clock = Clock(1, 0)
    clock.recent = wait
    clock.carry()
    return math.fsum([clock.high, clock.low, -1, -wait]) == 0


cdef bint products_are_rounded(number) except -1:
    cdef double factor = number, square = number * number
    return factor * factor - square == 0


cdef check_arithmetic():
    cdef const Kernels *portable = choose_kernels(True)
    cdef const Kernels *fastest = choose_kernels(False)
    results = {
        "exp": exp_is_right(portable) and exp_is_right(fastest),
        "log": log_is_right(portable) and log_is_right(fastest),
        "the clock": clock_is_right(math.ldexp(math.pi, -60)),
        "rounding": products_are_rounded(math.pi),
    }
    wrong = [name for name, right in results.items() if not right]
    if wrong:
        raise ImportError(
            f"disloc's core was compiled with unsafe arithmetic, and gets {', '.join(wrong)} wrong. "
            "The compiler, or a wrapper round it, forces a flag like -ffast-math. Install disloc again "
            "with plain GCC or Clang in CC, and with pip's --force-reinstall --no-cache-dir."
        )


restore_modes()
check_arithmetic()
