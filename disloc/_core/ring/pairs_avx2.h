/* The kernels of pairs_portable.h, four or eight slots at a time and in the same order.
 *
 * Tables are read with plain loads: the gather instructions are slower on AMD, and on Intel since Downfall. */
#include <immintrin.h>

#define LOAD(pointer) _mm256_loadu_si256((const __m256i *)(pointer))
#define STORE(pointer, value) _mm256_storeu_si256((__m256i *)(pointer), value)
#define ADD _mm256_add_epi32
#define SIGNED _mm256_sign_epi32 /* the first, times the sign of the second */

typedef struct { __m256i mid, half; } Eight;

/* Two entries of 8 bytes. */
AVX2 INLINE __m128 look_up_two(const void *table, const int32_t *index) {
    const __m64 *entries = table;
    return _mm_loadh_pi((__m128)_mm_loadl_epi64((const __m128i *)(entries + index[0])), entries + index[1]);
}

/* The intervals of `count` slots, which is 7 or 8. Without the last, its lane is 0. */
AVX2 INLINE Eight look_up_intervals(int count, const Interval *table, const int32_t *node) {
    __m128 last = count == 8 ? look_up_two(table, node + 6) : (__m128)_mm_loadl_epi64((const __m128i *)(table + node[6]));
    __m256 a = _mm256_set_m128(look_up_two(table, node + 4), look_up_two(table, node));
    __m256 b = _mm256_set_m128(last, look_up_two(table, node + 2));
    return (Eight){(__m256i)_mm256_shuffle_ps(a, b, 0x88), (__m256i)_mm256_shuffle_ps(a, b, 0xdd)};
}

AVX2 INLINE __m256i add_to(int32_t *values, __m256i terms) {
    terms = ADD(terms, LOAD(values));
    STORE(values, terms);
    return terms;
}

/* The sum of all lanes, in each. */
AVX2 INLINE __m256i add_across(__m256i values) {
    values = ADD(values, _mm256_permute2x128_si256(values, values, 1));
    values = ADD(values, _mm256_shuffle_epi32(values, 0x4e));
    return ADD(values, _mm256_shuffle_epi32(values, 0xb1));
}

/* What the terms of eight pairs add to the slot that they share. */
AVX2 INLINE Eight weighted(Eight terms, const int32_t *charge) {
    return (Eight){SIGNED(terms.mid, LOAD(charge)), SIGNED(terms.half, _mm256_abs_epi32(LOAD(charge)))};
}

/* A bit for each interval that is past its cap. */
AVX2 INLINE uint32_t over_cap_of(Eight intervals, const int32_t *cap) {
    __m256i strengths = ADD(_mm256_abs_epi32(intervals.mid), intervals.half);
    return _mm256_movemask_ps((__m256)_mm256_cmpgt_epi32(strengths, LOAD(cap)));
}

AVX2 INLINE __m256d charges_of(const int32_t *charge) {
    return _mm256_cvtepi32_pd(_mm_loadu_si128((const __m128i *)charge));
}

AVX2 INLINE __m256d exact_terms(const Pairs *pairs, int64_t j, const double *table) {
    const int32_t *site = pairs->site + j;
    return charges_of(pairs->charge + j) * (__m256d)_mm256_set_m128(look_up_two(table, site + 2), look_up_two(table, site));
}

AVX2 INLINE double add_lanes(__m256d sums) {
    __m128d halves = _mm256_castpd256_pd128(sums) + _mm256_extractf128_pd(sums, 1);
    return halves[0] + halves[1];
}

AVX2 static double exact_sum_avx2(const Pairs *pairs, int64_t slot, const double *table) {
    __m256d sums = _mm256_setzero_pd();
    double others = 0;
    FOR_EACH_RUN(pairs->band, slot, {
        _Pragma("GCC unroll 2") for (; j + 4 <= end; j += 4) sums += exact_terms(pairs, j, table);
        for (; j < end; j++) others += pairs->charge[j] * table[pairs->site[j]];
    });
    return add_lanes(sums) + others;
}

AVX2 INLINE void add_band_avx2(int is_mutual, Pairs *pairs, int64_t slot, const Interval *table, int64_t sign) {
    static const int32_t first_lanes[16] = {-1, -1, -1, -1, -1, -1, -1, -1};
    const Pairs own = *pairs; /* whose pointers each store would otherwise force the compiler to reload */
    const Eight signs = {_mm256_set1_epi32(sign * own.charge[slot]), _mm256_set1_epi32(sign)};
    __m256i sizes = _mm256_setzero_si256(), mids = sizes, halves = sizes;
    FOR_EACH_RUN(own.band, slot, for (; j < end; j += 8) {
        Eight terms = look_up_intervals(8, table, own.node + j);
        uint32_t lanes = 255;
        if (!likely_true(j + 8 <= end)) {
            terms.mid &= LOAD(first_lanes + 8 - (end - j));
            terms.half &= LOAD(first_lanes + 8 - (end - j));
            lanes >>= 8 - (end - j);
        }
        mids = ADD(mids, weighted(terms, own.charge + j).mid);
        halves = ADD(halves, weighted(terms, own.charge + j).half);
        sizes = ADD(sizes, _mm256_abs_epi32(terms.mid) | _mm256_abs_epi32(terms.half));
        sizes = _mm256_min_epu32(sizes, _mm256_set1_epi32(WIDEST));
        if (!is_mutual) continue;
        terms.mid = SIGNED(terms.mid, signs.mid);
        terms.half = SIGNED(terms.half, signs.half);
        add_to(own.part_mid + j, terms.mid);
        add_to(own.part_half + j, terms.half);
        terms.mid = add_to(own.mid + j, terms.mid);
        terms.half = add_to(own.half + j, terms.half);
        note_over_cap(pairs, j, over_cap_of(terms, own.cap + j) & lanes);
    });
    sizes = (sizes & _mm256_set1_epi64x(UINT32_MAX)) + _mm256_srli_epi64(sizes, 32);
    if (sizes[0] + sizes[1] + sizes[2] + sizes[3] >= WIDEST) *pairs->overflowed = 1;
    add_interval(pairs, slot, -sign * _mm256_cvtsi256_si32(add_across(mids)), sign * _mm256_cvtsi256_si32(add_across(halves)));
}

AVX2 static void collect_avx2(Pairs *pairs, int64_t slot, const Interval *table, int64_t sign) {
    add_band_avx2(0, pairs, slot, table, sign);
}

AVX2 __attribute__((noinline)) static void spread_avx2(Pairs *pairs, int64_t slot, const Interval *table, int64_t sign) {
    add_band_avx2(1, pairs, slot, table, sign);
}

AVX2 static void step_avx2(Pairs *pairs, int64_t slot, int64_t step) {
    spread_avx2(pairs, slot, move_anchor(pairs, slot, step), step);
    follow_stress(pairs, slot, step);
}

AVX2 INLINE int64_t sum_of_halves(const Pairs *pairs, int64_t right, int64_t left, const Interval *table) {
    __m256i halves = ADD(weighted(look_up_intervals(8, table, pairs->node + right), pairs->charge + right).half,
                         weighted(look_up_intervals(8, table, pairs->node + left), pairs->charge + left).half);
    return _mm256_cvtsi256_si32(add_across(halves));
}

AVX2 static int64_t find_pair_avx2(const Pairs *pairs, int64_t slot, const Interval *table, int64_t *offset) {
    return find_pair_with(sum_of_halves, pairs, slot, table, offset);
}

static const PairKernels pairs_avx2 = {exact_sum_avx2, collect_avx2, spread_avx2, step_avx2, find_pair_avx2};

AVX2 static void preview_avx2(int64_t first, const uint64_t *picks, uint32_t portions, uint32_t count, uint32_t length,
                                int32_t one, Preview *previews) {
    const __m256i all_portions = _mm256_set1_epi64x(portions), lengths = _mm256_set1_epi64x(length);
    const __m256i past = _mm256_set1_epi64x((uint64_t)(count - 1) << 32 | INT32_MAX);
    const __m256i last = past | _mm256_set1_epi64x(UINT32_MAX), ones = _mm256_set1_epi64x(one);
#pragma GCC unroll 4
    for (int64_t i = first / 16 * 16; i < BLOCK; i += 4) {
        __m256i pick = LOAD(picks + i); /* `product` has the portion in its high half, and the fraction in its low */
        __m256i product = _mm256_mul_epu32(_mm256_srli_epi64(pick, 32), all_portions)
                          + _mm256_srli_epi64(_mm256_mul_epu32(pick, all_portions), 32);
        __m256i threshold = _mm256_sub_epi32(_mm256_srli_epi64(_mm256_mul_epu32(product, lengths), 32), ones);
        __m256d preview = (__m256d)_mm256_blend_epi32(threshold, product, 0xaa);
        STORE(previews + i, (__m256i)_mm256_blendv_pd(preview, (__m256d)past, (__m256d)_mm256_sub_epi64(last, product)));
    }
}
