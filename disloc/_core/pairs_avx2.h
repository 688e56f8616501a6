/* The sums of pairs_portable.h, four slots at a time and in the same order. */
#include <immintrin.h>

#define LOAD(pointer) _mm256_loadu_si256((const __m256i *)(pointer))
#define STORE(pointer, value) _mm256_storeu_si256((__m256i *)(pointer), value)
#define LOAD_FOUR(pointer) _mm_loadu_si128((const __m128i *)(pointer))
#define ENTRY(table, index) _mm256_broadcastq_epi64(_mm_loadl_epi64((const __m128i *)((table) + (index))))

/* Four 8-byte entries. Plain loads and blends take fewer micro-operations than AMD's gather instruction. */
#define LOOK_UP(table, indices)                                                                    \
    _mm256_blend_epi32(_mm256_blend_epi32(ENTRY(table, (indices)[0]), ENTRY(table, (indices)[1]), 0x0c), \
                       _mm256_blend_epi32(ENTRY(table, (indices)[2]), ENTRY(table, (indices)[3]), 0xc0), 0xf0)

/* With reach = 0 a kernel takes any band. Otherwise it takes the `reach` slots on either side, a multiple of
 * four, and they must not cross the end of the arrays. */
#define FOR_BAND(reach, four, one)                                                                \
    if (reach) {                                                                                  \
        _Pragma("GCC unroll 2") for (int64_t k = 0, j; j = slot + 1 + k, k < reach; k += 4) four;     \
        _Pragma("GCC unroll 2") for (int64_t k = 0, j; j = slot - reach + k, k < reach; k += 4) four; \
    } else                                                                                        \
        FOR_EACH_PAIR(pairs->band, slot, four, one)

TARGET INLINE double exact_sum_within(int reach, const Pairs *pairs, int64_t slot, const double *table) {
    const int32_t *site = pairs->site, *charge = pairs->charge;
    __m256d sums = _mm256_setzero_pd();
    double rest = 0;
    FOR_BAND(reach, sums += _mm256_cvtepi32_pd(LOAD_FOUR(charge + j)) * (__m256d)LOOK_UP(table, site + j),
             rest += charge[j] * table[site[j]]);
    __m128d halves = _mm256_castpd256_pd128(sums) + _mm256_extractf128_pd(sums, 1);
    return reach ? halves[0] + halves[1] : halves[0] + halves[1] + rest;
}

/* Local copies of the pointers, which each store would otherwise force the compiler to reload. */
typedef struct {
    const Interval *table;
    const int32_t *node, *charge;
    const Interval *cap;
    Interval *part, *field;
    __m256i mids, halves;
} Sweep;

TARGET INLINE Sweep begin_sweep(const Pairs *pairs, const Interval *table) {
    __m256i zero = _mm256_setzero_si256();
    return (Sweep){table, pairs->node, pairs->charge, pairs->cap, pairs->part, pairs->field, zero, zero};
}

TARGET INLINE __m256i sum_four(Sweep *sweep, int64_t j, int only_mids) {
    __m256i terms = LOOK_UP(sweep->table, sweep->node + j);
    __m256i charges = _mm256_cvtepu32_epi64(LOAD_FOUR(sweep->charge + j));
    sweep->mids += _mm256_mul_epi32(terms, charges);
    if (!only_mids) sweep->halves += _mm256_mul_epi32(_mm256_srli_epi64(terms, 32), _mm256_abs_epi32(charges));
    return terms;
}

TARGET INLINE WideInterval end_sweep(const Sweep *sweep, WideInterval rest) {
    __m256i both = _mm256_unpacklo_epi64(sweep->mids, sweep->halves) + _mm256_unpackhi_epi64(sweep->mids, sweep->halves);
    __m128i total = _mm256_castsi256_si128(both) + _mm256_extracti128_si256(both, 1);
    return (WideInterval){rest.mid + total[0], rest.half + total[1]};
}

TARGET static WideInterval interval_sum_avx2(const Pairs *pairs, int64_t slot, const Interval *table) {
    Sweep sweep = begin_sweep(pairs, table);
    WideInterval rest = {0, 0};
    FOR_EACH_PAIR(pairs->band, slot, sum_four(&sweep, j, 0), sum_one(pairs, j, table, &rest));
    return end_sweep(&sweep, rest);
}

TARGET INLINE void spread_four(Pairs *pairs, Sweep *sweep, int64_t j, __m256i signs, int is_sharp) {
    __m256i terms = _mm256_sign_epi32(sum_four(sweep, j, is_sharp), signs);
    __m256i fields = _mm256_add_epi32(LOAD(sweep->field + j), terms);
    STORE(sweep->field + j, fields);
    if (!is_sharp) STORE(sweep->part + j, _mm256_add_epi32(LOAD(sweep->part + j), terms));
    /* The extent of each slot, in the high half of its lane. */
    __m256i extents = _mm256_add_epi32(_mm256_slli_epi64(_mm256_abs_epi32(fields), 32), fields);
    int over = _mm256_movemask_pd((__m256d)_mm256_cmpgt_epi32(extents, LOAD(sweep->cap + j)));
    for (; !likely_true(over == 0); over &= over - 1) pairs->over_cap[pairs->over_cap_count++] = j + __builtin_ctz(over);
}

TARGET INLINE WideInterval spread_within(int reach, int is_sharp, Pairs *pairs, int64_t slot, const Interval *table, Interval signs) {
    const __m256i all_signs = _mm256_set1_epi64x((uint32_t)signs.mid | (uint64_t)(uint32_t)signs.half << 32);
    Sweep sweep = begin_sweep(pairs, table);
    WideInterval rest = {0, 0};
    FOR_BAND(reach, spread_four(pairs, &sweep, j, all_signs, is_sharp), spread_one(pairs, j, table, signs, &rest));
    return end_sweep(&sweep, rest);
}

TARGET __attribute__((noinline)) static double exact_sum_avx2(const Pairs *pairs, int64_t slot, const double *table) {
    return exact_sum_within(0, pairs, slot, table);
}

TARGET __attribute__((noinline)) static WideInterval spread_avx2(Pairs *pairs, int64_t slot, const Interval *table,
                                                                 Interval signs) {
    return spread_within(0, 0, pairs, slot, table, signs);
}

/* Level 0 is swept so often that setting up the general loop would cost as much as running it. */
#define NEAR_KERNELS(name, reach)                                                                             \
    TARGET static double exact_sum_##name(const Pairs *pairs, int64_t slot, const double *table) {            \
        if (!IS_INSIDE(reach)) return exact_sum_avx2(pairs, slot, table);                                     \
        return exact_sum_within(reach, pairs, slot, table);                                                   \
    }                                                                                                         \
    TARGET static WideInterval spread_##name(Pairs *pairs, int64_t slot, const Interval *table, Interval signs) { \
        if (!IS_INSIDE(reach)) return spread_avx2(pairs, slot, table, signs);                                 \
        return spread_within(reach, 0, pairs, slot, table, signs);                                            \
    }                                                                                                         \
    TARGET static WideInterval sharp_##name(Pairs *pairs, int64_t slot, const Interval *table, Interval signs) { \
        if (!IS_INSIDE(reach)) return spread_avx2(pairs, slot, table, signs);                                 \
        return spread_within(reach, 1, pairs, slot, table, signs);                                            \
    }
#define IS_INSIDE(reach) likely_true(reach > 0 && slot >= reach && slot + reach < pairs->band.count)
NEAR_KERNELS(4, 4)
NEAR_KERNELS(8, 8)
NEAR_KERNELS(more, pairs->band.length)

static PairKernels pair_kernels_avx2(const Band *band, int is_sharp) {
#define NEAR(name) (PairKernels){exact_sum_##name, interval_sum_avx2, spread_##name, is_sharp ? sharp_##name : spread_##name}
    if (band->gap != 1 || band->sides != 2 || band->length % 4)
        return (PairKernels){exact_sum_avx2, interval_sum_avx2, spread_avx2, spread_avx2};
    return band->length == 4 ? NEAR(4) : band->length == 8 ? NEAR(8) : NEAR(more);
}
