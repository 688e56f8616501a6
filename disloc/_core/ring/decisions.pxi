# Thinning by slot: decides a proposal, and narrows the slot's interval if that is needed.
#
# With c = the field φ clamped to [-1, 1], the rates e^±φ split into a base 1 ± c and an excess e^±φ - 1 ∓ c.
# The base rates add up to 2 for any φ. The excess rates are not negative, and add up to 2·cosh φ - 2.

cdef enum Verdict:
    BACK = -1
    FORWARD = 0  # a step of `charge` sites
    NO_HOP = 1


cdef struct Estimate:  # the interval mid ± half, while it is being narrowed
    double mid
    double exact  # the sum of the load's share of `mid`, and of the parts that are already exact
    int32_t half, load_half  # the second is the load's share of the first
    int refined  # how many levels are exact


cdef inline Estimate first_estimate(Anchors anchors, int64_t slot) noexcept nogil:
    return Estimate(anchors.mid[slot], anchors.load.mid, anchors.half[slot], anchors.load.half, 0)


cdef inline double exact_part(Anchors anchors, int index, int64_t slot) noexcept nogil:
    cdef int32_t site = anchors.ring.site[slot]
    cdef double part = -anchors.sums.exact_sum(&anchors.levels[index].pairs, slot, anchors.pair - site)
    return (part + anchors.stress[site] if anchors.stress and not index else part) * anchors.scale


cdef bint refine(Anchors anchors, int32_t slot, Estimate *estimate) noexcept nogil:
    """Replaces one more part by its exact value. False if all of them already are exact."""
    cdef double correction
    if estimate.load_half > estimate.half // 4:  # The load has its turn once it is much of what is left.
        correction = anchors.exact_load()
        estimate.mid, estimate.exact = estimate.mid + correction, estimate.exact + correction
        estimate.half, estimate.load_half = estimate.half - estimate.load_half, 0
        return True
    if estimate.refined == anchors.level_count:
        return False
    # A sharp level 0 is uncertain only by its rounding, so it goes last. Its part is then never read.
    cdef int index = estimate.refined + anchors.is_sharp
    if index == anchors.level_count:
        index = 0
    cdef Pairs *pairs = &anchors.levels[index].pairs
    cdef double exact = exact_part(anchors, index, slot)
    if index:
        anchors.far_pairs += pairs.band.length * pairs.band.sides
    estimate.exact += exact
    estimate.refined += 1
    if estimate.refined == anchors.level_count:
        estimate.mid, estimate.half = estimate.exact, estimate.load_half
        return True
    correction = exact - pairs.part_mid[slot]
    if fabs(correction) > 2.0 * WIDEST:  # parts of opposite sign can wrap while their sum does not
        correction = remainder(correction, 4.0 * WIDEST)
    estimate.mid += correction
    estimate.half -= pairs.part_half[slot]
    return True


cdef inline Verdict decide_base(Anchors anchors, int64_t slot, double threshold) noexcept nogil:
    """The threshold is uniform in (-1, 1). The hop goes forward as often as the field is above it."""
    cdef Estimate estimate = first_estimate(anchors, slot)
    cdef double place = threshold - (estimate.mid - estimate.half)
    if anchors.strength(slot) <= anchors.scale and 0 <= place < 2 * estimate.half:
        return FORWARD if is_forward_by_one_pair(anchors, slot, place) else BACK
    while fabs(estimate.mid - threshold) <= estimate.half and refine(anchors, slot, &estimate):
        pass
    return FORWARD if estimate.mid > threshold else BACK


cdef inline bint is_forward_by_one_pair(Anchors anchors, int64_t slot, double place) noexcept nogil:
    """`place` is uniform over the slot's interval, which lies within (-1, 1).

    There the chance to go forward is linear in the field. So the pairs can share out the interval, each its
    own width, and the one whose share holds the place decides alone. Level 0 comes first, as a single pair,
    and then the load.
    """
    cdef Level *level = anchors.levels + anchors.level_count - 1
    cdef int64_t other, offset, whole = <int64_t>place, mid = anchors.mid[slot], half = anchors.half[slot]
    cdef const Interval *windows
    cdef double term
    while level > anchors.levels:
        mid, half = mid - level.pairs.part_mid[slot], half - level.pairs.part_half[slot]
        if whole >= 2 * half:
            anchors.far_pairs += 4 * level.pairs.band.gap
            windows, offset = level.windows - level.pairs.node[slot], whole - 2 * half
            other = anchors.sums.find_pair(&level.pairs, slot, windows, &offset)
            windows += level.pairs.node[other]
            term = anchors.pair[anchors.ring.site[other] - anchors.ring.site[slot]] * anchors.scale
            return place - whole + offset < windows.half - anchors.ring.charge[other] * (term - windows.mid)
        level -= 1
    mid, half = mid - anchors.load.mid, half - anchors.load.half
    if whole >= 2 * half:
        return place - 2 * half < anchors.load.half + anchors.exact_load()
    return place < half + exact_part(anchors, 0, slot) - <int32_t>mid


cdef inline bint is_past_excess(int64_t draw, int64_t strength, int64_t one) noexcept nogil:
    """Whether a draw of at most 1 is surely above the excess rate, which for a strength s ≤ 1 is < 9s²/8."""
    strength = min(strength, <int64_t>WIDEST)
    return draw * one > strength * (strength + (strength >> 3))


cdef inline Verdict decide_excess(Anchors anchors, int32_t slot, double draw) noexcept nogil:
    """`draw` is uniform between 0 and the slot's weight.

    With s = |φ|, a draw below along(s) hops with the force, and any other below both(s) against it. Both
    thresholds grow with s, so those of the weakest and the strongest field in the interval enclose them.
    """
    cdef Estimate estimate = first_estimate(anchors, slot)
    cdef Thresholds least, most
    cdef double weakest, strongest
    cdef int grade_bits = anchors.weights.grade_bits
    cdef bint is_graded = True  # the table decides most draws with no exponential
    while True:
        weakest, strongest = max(fabs(estimate.mid) - estimate.half, 0), fabs(estimate.mid) + estimate.half
        if is_graded:
            least = anchors.grades[<int64_t>weakest >> grade_bits]
            most = anchors.grades[(<int64_t>strongest >> grade_bits) + 1]
        else:
            least, most = thresholds_at(weakest / anchors.scale), thresholds_at(strongest / anchors.scale)
        if draw >= most.both:
            return NO_HOP
        if draw < least.along or most.along <= draw < least.both:
            return <Verdict>-<int>((draw < least.along) != (estimate.mid > 0))
        if is_graded and estimate.half < 1 << grade_bits:
            is_graded = False
        elif not refine(anchors, slot, &estimate):
            return NO_HOP  # not reached: without a half-range, one of the tests above holds


cdef inline Thresholds thresholds_at(double strength) noexcept nogil:
    cdef double rate = exp(strength)
    return Thresholds(rate - 1 - min(strength, 1.0), (rate - 1) * (rate - 1) / rate)
