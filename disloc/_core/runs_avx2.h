/* The loops of runs_portable.h, four slots at a time. */
#include <immintrin.h>

#define LOAD(pointer) _mm256_loadu_si256((const __m256i *)(pointer))
#define STORE(pointer, value) _mm256_storeu_si256((__m256i *)(pointer), value)
#define LOAD_FOUR(pointer) _mm_loadu_si128((const __m128i *)(pointer))

/* Four loads and three blends beat the gather instruction on AMD, and on Intel since its Downfall fix. */
TARGET static inline __m256i look_up(const void *table, int64_t a, int64_t b, int64_t c, int64_t d) {
#define ENTRY(index) _mm256_broadcastq_epi64(_mm_loadl_epi64((const __m128i *)((const char *)table + 8 * (index))))
    return _mm256_blend_epi32(_mm256_blend_epi32(ENTRY(a), ENTRY(b), 0x0c),
                              _mm256_blend_epi32(ENTRY(c), ENTRY(d), 0xc0), 0xf0);
#undef ENTRY
}

TARGET RUN exact_run_avx2(const Slots *slots, int32_t first, int32_t last, int32_t site, const double *pair,
                          double *sums) {
    const __m128i here = _mm_set1_epi32(site), size = _mm_set1_epi32(slots->lattice_size);
    __m256d sum = _mm256_loadu_pd(sums);
    int64_t j = first;
    for (; j + 4 <= last; j += 4) {
        __m128i offset = _mm_sub_epi32(here, LOAD_FOUR(slots->site + j));
        offset = _mm_min_epu32(offset, _mm_add_epi32(offset, size));
        uint64_t low = _mm_cvtsi128_si64(offset), high = _mm_extract_epi64(offset, 1);
        __m256i terms = look_up(pair, (uint32_t)low, low >> 32, (uint32_t)high, high >> 32);
        __m256d charges = _mm256_cvtepi32_pd(LOAD_FOUR(slots->charge + j));
        sum = _mm256_add_pd(sum, _mm256_mul_pd(charges, _mm256_castsi256_pd(terms)));
    }
    _mm256_storeu_pd(sums, sum);
    exact_run_portable(slots, j, last, site, pair, sums);
}

TARGET static inline void add_terms(__m256i terms, const int32_t *charge, __m256i *mids, __m256i *halves) {
    __m256i charges = _mm256_cvtepu32_epi64(LOAD_FOUR(charge));
    *mids = _mm256_add_epi64(*mids, _mm256_mul_epi32(terms, charges));
    *halves = _mm256_add_epi64(*halves, _mm256_mul_epi32(_mm256_srli_epi64(terms, 32), _mm256_abs_epi32(charges)));
}

TARGET static inline void add_lanes(__m256i mids, __m256i halves, WideInterval *sum) {
    __m256i both = _mm256_add_epi64(_mm256_unpacklo_epi64(mids, halves), _mm256_unpackhi_epi64(mids, halves));
    __m128i total = _mm_add_epi64(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1));
    sum->mid += _mm_cvtsi128_si64(total);
    sum->half += _mm_extract_epi64(total, 1);
}

TARGET RUN interval_run_avx2(const Slots *slots, const Pairs *pairs, int32_t first, int32_t last,
                             const Interval *table, WideInterval *sum) {
    const int32_t *node = pairs->node;
    __m256i mids = _mm256_setzero_si256(), halves = mids;
    int64_t j = first;
    for (; j + 4 <= last; j += 4)
        add_terms(look_up(table, node[j], node[j + 1], node[j + 2], node[j + 3]), slots->charge + j, &mids, &halves);
    add_lanes(mids, halves, sum);
    interval_run_portable(slots, pairs, j, last, table, sum);
}

TARGET RUN spread_run_avx2(Slots *slots, const Pairs *pairs, int32_t first, int32_t last, const Interval *table,
                           int32_t mid_sign, int32_t half_sign, WideInterval *sum) {
    const int32_t *node = pairs->node, *charge = slots->charge, *cap = slots->cap;
    Interval *part = pairs->part, *field = slots->field;
    const __m256i signs = _mm256_set1_epi64x((uint32_t)mid_sign | (uint64_t)(uint32_t)half_sign << 32);
    __m256i mids = _mm256_setzero_si256(), halves = mids;
    int64_t j = first;
    for (; j + 4 <= last; j += 4) {
        __m256i terms = look_up(table, node[j], node[j + 1], node[j + 2], node[j + 3]);
        add_terms(terms, charge + j, &mids, &halves);
        terms = _mm256_sign_epi32(terms, signs);
        STORE(part + j, _mm256_add_epi32(LOAD(part + j), terms));
        __m256i fields = _mm256_add_epi32(LOAD(field + j), terms);
        STORE(field + j, fields);
        __m256i reach = _mm256_add_epi32(_mm256_abs_epi32(fields), _mm256_srli_epi64(fields, 32));
        __m256i over = _mm256_cmpgt_epi32(reach, _mm256_cvtepu32_epi64(LOAD_FOUR(cap + j)));
        for (int lanes = _mm256_movemask_ps(_mm256_castsi256_ps(over)) & 0x55; !likely_true(lanes == 0); lanes &= lanes - 1)
            slots->over_cap[slots->over_cap_count++] = j + __builtin_ctz(lanes) / 2;
    }
    add_lanes(mids, halves, sum);
    spread_run_portable(slots, pairs, j, last, table, mid_sign, half_sign, sum);
}
