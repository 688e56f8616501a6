/* The weights of sites, in plain C. They define what the AVX2 forms must compute. */

/* A field plus the bias, read as a float. That interpolates 2^field linearly, and so is never below it. */
INLINE float rate_bound(int32_t biased) {
    float rate;
    memcpy(&rate, &biased, 4);
    return rate;
}

INLINE float weight_of(const Sites *sites, int64_t y, int32_t margin) {
    const int32_t bias = sites->bias + margin, field = sites->field[y];
    return (rate_bound(wrapping_add(bias, field)) + rate_bound(wrapping_add(bias, -(int64_t)field)) - BASE) * sites->movers[y];
}

/* A whole number above the sum. If the sum is out of range, the result is negative. */
INLINE int64_t round_up(float sum) { return sum < 0x1p63f && sum > -0x1p63f ? (int64_t)sum + 1 : INT64_MIN + 1; }

static int64_t weigh_row_portable(const Sites *sites, int64_t y) {
    float lanes[8] = {0};
    for (int k = 0; k < ROW; k++) lanes[k % 8] += weight_of(sites, y + k, ROW_MARGIN);
    for (int half = 4; half; half /= 2)
        for (int lane = 0; lane < half; lane++) lanes[lane] += lanes[lane + half];
    return round_up(lanes[0]);
}

/* Adds table[site] to the fields of three rows, and weighs them. */
static void add_near_portable(const Sites *sites, int64_t y, const int32_t *table, int64_t *weights) {
    for (int k = 0; k < 3 * ROW; k++) sites->field[y + k] = wrapping_add(sites->field[y + k], table[y + k]);
    for (int row = 0; row < 3; row++) weights[row] = weigh_row_portable(sites, y + row * ROW);
}

/* Adds the terms of the charges to the fields of some rows, and weighs them. */
static void add_charges_portable(const Sites *sites, int64_t y, int64_t rows, const Charge *charges, int64_t count,
                                 int64_t *weights) {
    uint32_t *field = (uint32_t *)sites->field + y;
    for (const Charge *charge = charges; charge < charges + count; charge++)
        for (int64_t k = 0; k < rows * ROW; k++) field[k] += (uint32_t)charge->size * (uint32_t)charge->terms[y + k];
    for (int row = 0; row < rows; row++) weights[row] = weigh_row_portable(sites, y + row * ROW);
}

/* Within a row, offsets are whole numbers of a unit that makes its weight at least 2^24, and less than twice that. */
typedef struct { float scale; double unit, fraction; int32_t offset; } Zoom;

INLINE Zoom zoom_in(int64_t weight, int64_t offset, uint64_t fraction) {
    const int top = highest_bit(weight);
    uint64_t bits = (uint64_t)offset << (62 - top) | fraction >> 2 >> top, unit_bits = (uint64_t)(1023 - 24 + top) << 52;
    Zoom zoom = {rate_bound((127 + 24 - top) << 23), 0, (int64_t)(bits & ((1ull << 38) - 1)) * 0x1p-38, bits >> 38};
    memcpy(&zoom.unit, &unit_bits, 8);
    return zoom;
}

/* The site at an offset into the weight of its row, and the offset into its own. Sites go lane by lane, and the last
 * has all that is left. */
static int64_t find_site_portable(const Sites *sites, int64_t y, int64_t weight, int64_t offset, uint64_t fraction, double *draw) {
    Zoom zoom = zoom_in(weight, offset, fraction);
    int64_t site = y;
    for (int k = 1; k < ROW; site = y + k / 4 + k % 4 * 8, k++) {
        int32_t width = (int32_t)(weight_of(sites, site, SITE_MARGIN) * zoom.scale) + 1;
        if (zoom.offset < width) break;
        zoom.offset -= width;
    }
    *draw = (zoom.offset + zoom.fraction) * zoom.unit;
    return site;
}
