/* The kernels of sites_portable.h, eight sites at a time and in the same order. */

AVX2 INLINE __m256 weights_of(__m256i fields, const float *movers, __m256i bias) {
    return ((__m256)_mm256_add_epi32(bias, fields) + (__m256)_mm256_sub_epi32(bias, fields) - (float)BASE) * _mm256_loadu_ps(movers);
}

/* Stores the fields of a row. */
AVX2 INLINE int64_t weigh_row_avx2(const __m256i *fields, int32_t *field, const float *movers, __m256i bias) {
    __m256 lanes = weights_of(fields[0], movers, bias);
    for (int v = 1; v < 4; v++) lanes += weights_of(fields[v], movers + 8 * v, bias);
    for (int v = 0; v < 4; v++) STORE(field + 8 * v, fields[v]);
    __m128 four = _mm256_castps256_ps128(lanes) + _mm256_extractf128_ps(lanes, 1);
    four += _mm_movehl_ps(four, four);
    return _mm_cvttss_si64(four + _mm_movehdup_ps(four)) + 1;
}

AVX2 static void add_near_avx2(const Sites *sites, int64_t y, const int32_t *table, int64_t *weights) {
    const __m256i bias = _mm256_set1_epi32(sites->bias + ROW_MARGIN);
    int32_t *field = sites->field + y;
    const float *movers = sites->movers + y;
    table += y;
#pragma GCC unroll 3
    for (int row = 0; row < 3; row++, field += ROW, movers += ROW, table += ROW) {
        __m256i fields[4];
        for (int v = 0; v < 4; v++) fields[v] = _mm256_add_epi32(LOAD(field + 8 * v), LOAD(table + 8 * v));
        weights[row] = weigh_row_avx2(fields, field, movers, bias);
    }
}

AVX2 static void add_charges_avx2(const Sites *sites, int64_t y, int64_t rows, const Charge *charges, int64_t count,
                                    int64_t *weights) {
    const __m256i bias = _mm256_set1_epi32(sites->bias + ROW_MARGIN);
    int32_t *field = sites->field;
    const float *movers = sites->movers;
    for (int64_t row = 0; row < rows; row++, y += ROW) {
        __m256i fields[4];
        for (int v = 0; v < 4; v++) fields[v] = LOAD(field + y + 8 * v);
        for (const Charge *charge = charges; charge < charges + count; charge++)
            for (int v = 0; v < 4; v++)
                fields[v] = _mm256_add_epi32(fields[v], _mm256_mullo_epi32(_mm256_set1_epi32(charge->size), LOAD(charge->terms + y + 8 * v)));
        weights[row] = weigh_row_avx2(fields, field + y, movers + y, bias);
    }
}

AVX2 static int64_t find_site_avx2(const Sites *sites, int64_t y, int64_t weight, int64_t offset, uint64_t fraction, double *draw) {
    const Zoom zoom = zoom_in(weight, offset, fraction);
    const __m256i bias = _mm256_set1_epi32(sites->bias + SITE_MARGIN), offsets = _mm256_set1_epi32(zoom.offset);
    __m256i ends[4], sum = _mm256_setzero_si256(); /* of each site, from the start of its lane */
    for (int v = 0; v < 4; v++) {
        __m256 weights = weights_of(LOAD(sites->field + y + 8 * v), sites->movers + y + 8 * v, bias);
        __m256i widths = _mm256_add_epi32(_mm256_cvttps_epi32(weights * zoom.scale), _mm256_set1_epi32(1));
        ends[v] = sum = _mm256_add_epi32(sum, widths);
    }
    __m256i lane_ends = _mm256_add_epi32(sum, _mm256_slli_si256(sum, 4));
    lane_ends = _mm256_add_epi32(lane_ends, _mm256_slli_si256(lane_ends, 8));
    __m256i low_end = _mm256_shuffle_epi32(lane_ends, 0xff);
    lane_ends = _mm256_add_epi32(lane_ends, _mm256_permute2x128_si256(low_end, low_end, 0x08));
    int lane = lowest_bit(_mm256_movemask_ps((__m256)_mm256_cmpgt_epi32(lane_ends, offsets)) | 128);
    /* In that lane, the rests that are not negative have passed a site. The least of them is the offset into the next. */
    __m256i first = _mm256_sub_epi32(_mm256_add_epi32(offsets, sum), lane_ends), rests = first, sites_passed = _mm256_set1_epi32(3);
    for (int v = 0; v < 3; v++) {
        __m256i rest = _mm256_sub_epi32(first, ends[v]);
        rests = _mm256_min_epu32(rests, rest);
        sites_passed = _mm256_add_epi32(sites_passed, _mm256_srai_epi32(rest, 31));
    }
    int32_t by_lane[2][8];
    STORE(by_lane[0], rests), STORE(by_lane[1], sites_passed);
    *draw = (by_lane[0][lane] + zoom.fraction) * zoom.unit;
    return y + lane + 8 * by_lane[1][lane];
}
