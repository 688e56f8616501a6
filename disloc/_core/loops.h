/* Random numbers and rates, as plain loops that the compiler vectorises. both_forms.h includes this file twice. */

/* −ln(u) for u in (0, 1), to the last bit or two. */
TARGET static inline double KERNEL(minus_log)(double u) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd, two_to_52 = 0x4330000000000000;
    double mantissa, exponent;
    uint64_t bits;
    memcpy(&bits, &u, 8);
    /* u = mantissa·2^exponent with the mantissa in [√½, √2), where the series of artanh is short. */
    uint64_t biased = (bits + (one - root_half)) >> 52;
    bits += one - (biased << 52);
    biased |= two_to_52;
    memcpy(&mantissa, &bits, 8);
    memcpy(&exponent, &biased, 8);
    double s = (mantissa - 1) / (mantissa + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    double series = (2 + 2. / 3 * z) + z2 * (2. / 5 + 2. / 7 * z)
                    + z4 * ((2. / 9 + 2. / 11 * z) + z2 * (2. / 13 + 2. / 15 * z) + z4 * (2. / 17 + 2. / 19 * z));
    return (0x1p52 + 1023 - exponent) * 0.6931471805599453 - s * series;
}

/* LANES streams of xoshiro256++ (Blackman and Vigna), with their state stored word by word. */
TARGET static inline void KERNEL(draw_bits)(uint64_t *state, uint64_t *bits) {
    typedef uint64_t Four __attribute__((vector_size(32), aligned(8), may_alias));
    for (int lane = 0; lane < LANES; lane += 4) {
        Four *words = (Four *)(state + lane);
        Four a = words[0], b = words[LANES / 4], c = words[2 * LANES / 4], d = words[3 * LANES / 4];
#pragma GCC unroll 4
        for (int i = lane; i < lane + BLOCK; i += LANES) {
            Four sum = a + d, shifted = b << 17;
            *(Four *)(bits + i) = (sum << 23 | sum >> 41) + a;
            c ^= a;
            d ^= b;
            b ^= c;
            a ^= d;
            c ^= shifted;
            d = d << 45 | d >> 19;
        }
        words[0] = a, words[LANES / 4] = b, words[2 * LANES / 4] = c, words[3 * LANES / 4] = d;
    }
}

/* BLOCK numbers that are uniform in (0, 1). */
TARGET static void KERNEL(draw_uniforms)(uint64_t *state, double *uniforms) {
    uint64_t picks[BLOCK];
    KERNEL(draw_bits)(state, picks);
#pragma GCC unroll 4
    for (int i = 0; i < BLOCK; i++) {
        uint64_t one_to_two = picks[i] >> 12 | 0x3ff0000000000000;
        double u;
        memcpy(&u, &one_to_two, 8);
        uniforms[i] = u - (1 - 0x1p-53);
    }
}

TARGET static void KERNEL(make_exponential)(double *uniforms) {
    for (int i = 0; i < BLOCK; i++) uniforms[i] = KERNEL(minus_log)(uniforms[i]);
}

/* e^x for |x| ≤ 700, to the last bit or two. */
TARGET static inline double KERNEL(exp)(double x) {
    const double rounder = 0x1.8p52, ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;
    double rounded = x * 1.4426950408889634 + rounder, power = rounded - rounder, scale;
    double r = x - power * ln2_high - power * ln2_low, r2 = r * r, r4 = r2 * r2;
    double series = (1. / 2 + 1. / 6 * r) + r2 * (1. / 24 + 1. / 120 * r)
                    + r4 * ((1. / 720 + 1. / 5040 * r) + r2 * (1. / 40320 + 1. / 362880 * r)
                            + r4 * ((1. / 3628800 + 1. / 39916800 * r) + r2 * (1. / 479001600 + 1. / 6227020800 * r)));
    uint64_t bits;
    memcpy(&bits, &rounded, 8);
    bits = (bits + 1023) << 52;
    memcpy(&scale, &bits, 8);
    return scale * (1 + (r + r2 * series));
}

/* The hop rates mobility·e^±(field + load) of the direct method, and their totals over the slots of each lane. An
 * exponent past ±700 counts as ±700, which the caller sees in the totals. The arrays are padded to whole lanes. */
TARGET static void KERNEL(exponentiate)(int32_t count, const double *restrict field, double load,
                                        const double *restrict mobility, double *restrict forward,
                                        double *restrict backward, double *restrict lane_totals) {
    int32_t padded = (count + LANES - 1) / LANES * LANES;
    double totals[LANES] = {0};
    for (int32_t j = 0; j < padded; j++) {
        double x = field[j] + load < 700 ? field[j] + load : 700;
        forward[j] = x > -700 ? x : -700;
    }
    for (int32_t j = 0; j < padded; j++) {
        double rate = KERNEL(exp)(forward[j]);
        forward[j] = mobility[j] * rate;
        backward[j] = mobility[j] / rate;
    }
    for (int64_t j = 0; j < padded; j += LANES)
        for (int lane = 0; lane < LANES; lane++) totals[lane] += forward[j + lane] + backward[j + lane];
    memcpy(lane_totals, totals, sizeof totals);
}

TARGET static double KERNEL(product)(int64_t count, const double *factors) {
    typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
    Four a = {1, 1, 1, 1}, b = a, c = a, d = a;
    for (; count >= 16; count -= 16, factors += 16) {
        const Four *next = (const Four *)factors;
        a *= next[0], b *= next[1], c *= next[2], d *= next[3];
    }
    double rest = 1;
    for (int64_t j = 0; j < count; j++) rest *= factors[j];
    a = (a * b) * (c * d);
    return (a[0] * a[1]) * (a[2] * a[3]) * rest;
}

static const Kernels KERNEL(kernels) = {
    KERNEL(draw_bits), KERNEL(draw_uniforms), KERNEL(make_exponential), KERNEL(exponentiate), KERNEL(product),
};
