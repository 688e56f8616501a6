/* The vector kernels that both geometries use, and the run-time choice between their AVX2 and portable forms.
 * In the C files a "kernel" is a small inner loop. It has nothing to do with the force kernel.
 *
 * Both forms give the same bits: integer sums wrap, floating-point sums are taken in a fixed order of
 * lanes, and the build forbids fused multiply-adds. */
#ifndef DISLOC_VECTOR_H
#define DISLOC_VECTOR_H

#include <stdint.h>
#include <string.h>

#ifndef DISLOC_CHECKED
#define DISLOC_CHECKED 0
#endif

#if defined(__x86_64__) && defined(__GNUC__) && !defined(DISLOC_NO_X86)
#define DISLOC_X86 1
#else
#define DISLOC_X86 0
#endif

#define likely_true(condition) __builtin_expect(!!(condition), 1)
#define prefetch(address) __builtin_prefetch(address)
#define lowest_bit(word) __builtin_ctzll(word)
#define highest_bit(word) (63 - __builtin_clzll(word))
#define INLINE static inline __attribute__((always_inline))
#define AVX2 __attribute__((target("avx2")))

/* Random numbers are drawn BLOCK at a time. A vector of 32-bit numbers has LANES of them. */
enum { BLOCK = 256, LANES = 8 };

typedef struct {
    void (*draw_bits)(uint64_t *state, uint64_t *bits);
    void (*draw_uniforms)(uint64_t *state, double *uniforms);
    void (*make_exponential)(double *uniforms);
    void (*exponentiate)(int32_t count, const double *field, double load, const double *mobility, double *forward,
                         double *backward, double *lane_totals);
    double (*product)(int64_t count, const double *factors);
} Kernels;

/* a·b = high·2^64 + low */
static inline uint64_t multiply_wide(uint64_t a, uint64_t b, uint64_t *low) {
    __uint128_t product = (__uint128_t)a * b;
    *low = (uint64_t)product;
    return (uint64_t)(product >> 64);
}

static inline int32_t wrapping_add(int32_t a, int64_t b) { return (int32_t)((uint32_t)a + (uint32_t)b); }

#define LOOPS "loops.h"
#include "both_forms.h"

static inline const Kernels *choose_kernels(int portable) {
#if DISLOC_X86
    if (!portable && __builtin_cpu_supports("avx2")) return &kernels_avx2;
#endif
    (void)portable;
    return &kernels_portable;
}

static inline int is_avx2(const Kernels *kernels) { return kernels != &kernels_portable; }

/* The form of `name` that goes with the chosen kernels. */
#if DISLOC_X86
#define FORM_OF(name, kernels) (is_avx2(kernels) ? &name##_avx2 : &name##_portable)
#else
#define FORM_OF(name, kernels) (&name##_portable)
#endif

#endif
