/* The kernels. vector.h includes this file once for each instruction set, and the compiler vectorises
 * the plain loops. */

/* −ln(u) for the u in (0, 1) that the top 52 bits give, to the last bit or two of a double. */
TARGET static inline double KERNEL(exponential)(uint64_t bits) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd, two_to_52 = 0x4330000000000000;
    double u, mantissa, exponent;
    bits = bits >> 12 | one;
    memcpy(&u, &bits, 8);
    u -= 1 - 0x1p-53;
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
TARGET static inline void KERNEL(draw_bits)(uint64_t *restrict state, uint64_t *restrict bits) {
    uint64_t *a = state, *b = a + LANES, *c = b + LANES, *d = c + LANES;
    for (int i = 0; i < BLOCK; i += LANES)
        for (int lane = 0; lane < LANES; lane++) {
            uint64_t sum = a[lane] + d[lane], shifted = b[lane] << 17;
            bits[i + lane] = (sum << 23 | sum >> 41) + a[lane];
            c[lane] ^= a[lane];
            d[lane] ^= b[lane];
            b[lane] ^= c[lane];
            a[lane] ^= d[lane];
            c[lane] ^= shifted;
            d[lane] = d[lane] << 45 | d[lane] >> 19;
        }
}

TARGET static void KERNEL(draw_block)(uint64_t *state, uint64_t *restrict picks, double *restrict waits) {
    KERNEL(draw_bits)(state, picks);
    for (int i = 0; i < BLOCK; i++) waits[i] = KERNEL(exponential)(picks[i]);
    KERNEL(draw_bits)(state, picks);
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

/* The rates e^±field, and their totals over the slots of each lane. A field past ±700 counts as ±700, which
 * the caller sees in the totals. The arrays are padded to whole lanes. */
TARGET static void KERNEL(exponentiate)(int32_t count, const double *restrict field, const double *restrict mobility,
                                        double *restrict forward, double *restrict backward,
                                        double *restrict lane_totals) {
    int32_t padded = (count + LANES - 1) / LANES * LANES;
    double totals[LANES] = {0};
    for (int32_t j = 0; j < padded; j++) {
        double x = field[j] < 700 ? field[j] : 700;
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

TARGET static void KERNEL(shift_source)(const Slots *slots, const double *restrict pair, int32_t from, int32_t to,
                                        double charge, double *restrict field) {
    const int32_t *site = slots->site, size = slots->lattice_size, count = slots->count;
    for (int32_t j = 0; j < count; j++)
        field[j] += charge * (pair[wrap_offset(site[j] - to, size)] - pair[wrap_offset(site[j] - from, size)]);
}

/* Runs `statement` with `first` and `last` set to each unbroken run of the band. */
#define FOR_EACH_RUN(band, statement)                                                   \
    do {                                                                                \
        const int32_t count = slots->count, length = (band).length;                     \
        int32_t first = slot + (band).gap, last = first + length;                       \
        const int32_t left = slot - (band).gap - length + 1;                            \
        if (likely_true(last <= count && left >= 0 && (band).sides == 2)) {             \
            statement;                                                                  \
            first = left, last = left + length;                                         \
            statement;                                                                  \
            break;                                                                      \
        }                                                                               \
        for (int piece = 0; piece < 2 * (band).sides; piece++) {                        \
            int32_t start = piece < 2 ? slot + (band).gap - count : left;               \
            start = wrap_offset(start, count);                                          \
            first = piece & 1 ? 0 : start;                                              \
            last = piece & 1 ? start + length - count : start + length;                 \
            last = last < count ? last : count;                                         \
            statement;                                                                  \
        }                                                                               \
    } while (0)

/* The field that the band exerts on `slot`, in floating point. */
TARGET static double KERNEL(exact_sum)(const Slots *slots, const Band *band, int32_t slot, const double *pair) {
    double sums[4] = {0};
    FOR_EACH_RUN(*band, KERNEL(exact_run)(slots, first, last, slots->site[slot], pair, sums));
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* Σ charge·table[node].mid and Σ |charge|·table[node].half over the band. */
TARGET static WideInterval KERNEL(interval_sum)(const Slots *slots, const Pairs *pairs, int32_t slot,
                                                const Interval *table) {
    WideInterval sum = {0, 0};
    FOR_EACH_RUN(pairs->band, KERNEL(interval_run)(slots, pairs, first, last, table, &sum));
    return sum;
}

/* Adds table[node], with these signs, to the field of each slot of the band. Returns their interval_sum. */
TARGET static WideInterval KERNEL(spread)(Slots *slots, const Pairs *pairs, int32_t slot, const Interval *table,
                                          int32_t mid_sign, int32_t half_sign) {
    WideInterval sum = {0, 0};
    slots->over_cap_count = 0;
    FOR_EACH_RUN(pairs->band, KERNEL(spread_run)(slots, pairs, first, last, table, mid_sign, half_sign, &sum));
    return sum;
}

static const Kernels KERNEL(kernels) = {
    KERNEL(draw_block), KERNEL(exponentiate), KERNEL(shift_source),
    KERNEL(exact_sum),  KERNEL(interval_sum), KERNEL(spread),
};
