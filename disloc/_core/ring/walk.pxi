# Thinning by slot: the fast loop. It handles the proposals that need only level 0, with the same result as
# decisions.pxi. At the first proposal that needs more it halts, and `BySlot.propose` finishes that one.

cdef enum:
    AHEAD = 12  # with many slots, the data of a proposal is fetched this many proposals early


cdef enum Halt:  # what is left to do for the last proposal
    DECIDE  # everything
    COLLIDE  # the direction is known, but the hop may meet another dislocation
    FOLLOW  # the hop is made, and the anchors must follow it
    FOLLOW_OUTER  # the same, but level 0 has followed already


cdef struct Walk:  # all that the loop reads, in one place
    Level *levels
    const double *pair
    const double *stress
    const int8_t *shortcut
    const Shortcuts *shortcuts
    int32_t *site
    int64_t *slip
    Counts *nearby
    int32_t *skin_start
    uint32_t skin_size
    int32_t one  # a field of 1, in fixed point
    bint fetches  # whether to fetch data early
    const Preview *next
    int64_t verdict  # on the last proposal
    int64_t idle  # proposals that the loop has not turned into hops


cdef inline Halt walk_on(Walk *walk, bint has_near, bint is_sharp) noexcept nogil:
    """With `has_near` it uses near_avx2.h, which needs AVX2 and a level 0 that reaches NEAR_REACH slots."""
    cdef const Preview *next = walk.next
    cdef Pairs *near = &walk.levels.pairs
    cdef int32_t *sites = walk.site
    cdef int64_t slot, site, lead, step, slip = 0, verdict = FORWARD
    cdef bint is_over_cap
    cdef Halt halt
    while True:
        slot, lead = next.slot, next.threshold
        if not likely_true(not walk.fetches):
            prefetch(sites + next[AHEAD].slot)
            prefetch(near.mid + next[AHEAD].slot)
            prefetch(near.half + next[AHEAD].slot)
            prefetch(walk.nearby + sites[next[AHEAD // 2].slot])
        next += 1
        halt = DECIDE
        if not likely_true(lead < walk.one - PREVIEW_ERROR):
            if lead == INT32_MAX or not is_past_excess(
                lead - walk.one, llabs(near.mid[slot]) + <uint32_t>near.half[slot], walk.one
            ):
                break
            walk.idle += 1
            continue
        lead = near.mid[slot] - lead
        verdict = lead >> 63
        if not likely_true(<uint32_t>(lead ^ verdict) > <uint32_t>near.half[slot]):
            verdict = decide_by_level_0(walk, slot, lead) if has_near and not is_sharp else NO_HOP
            if verdict == NO_HOP:
                break
        site, halt = sites[slot], COLLIDE
        step = take_shortcut(walk.shortcuts, walk.shortcut[slot] + verdict, walk.nearby + site)
        if not likely_true(step):
            break
        site, slip = site + step, slip + (verdict | 1)
        sites[slot], halt = site, FOLLOW
        if not is_sharp and likely_true(<uint32_t>(site - walk.skin_start[slot]) < walk.skin_size):
            continue
        if not has_near or not likely_true(is_in_a_row(near, slot)):
            break
        halt = FOLLOW_OUTER
        is_over_cap = step_near(is_sharp, near, slot, step)
        if follow_stress(near, slot, step) or not likely_true(not is_over_cap):
            break
        if is_sharp:
            if not likely_true(<uint32_t>(site - walk.skin_start[slot]) < walk.skin_size):
                break
        elif likely_true(site != (walk.levels[1].pairs.node[slot] + step) * walk.levels[1].spacing):
            walk.skin_start[slot] += step * walk.levels.spacing
        else:
            break
    walk.next, walk.verdict = next, verdict
    walk.slip[0] += slip
    return halt


cdef inline bint is_in_a_row(const Pairs *near, int64_t slot) noexcept nogil:
    """Whether the slot's neighbours on level 0 do not wrap round the end of the arrays."""
    return <uint32_t>(slot - NEAR_REACH) < <uint32_t>(near.band.count - 2 * NEAR_REACH)


cdef inline int64_t decide_by_level_0(const Walk *walk, int64_t slot, int64_t lead) noexcept nogil:
    """`is_forward_by_one_pair` for a preview. Returns NO_HOP unless level 0 decides beyond any doubt."""
    cdef const Pairs *near = &walk.levels.pairs
    cdef int64_t site = walk.site[slot], place = near.half[slot] - lead
    if place + PREVIEW_ERROR >= 2 * <int64_t>near.part_half[slot] or not is_in_a_row(near, slot):
        return NO_HOP
    cdef double part = (walk.stress[site] if walk.stress else 0) - sum_near(near, slot, walk.pair - site)
    cdef double margin = part * walk.one - (place - near.part_half[slot] + near.part_mid[slot])
    if fabs(margin) <= 2 * PREVIEW_ERROR or llabs(near.mid[slot]) + near.half[slot] > walk.one:
        return NO_HOP
    return -<int64_t>(margin < 0)


# The loop is compiled three times, so that its two flags are constants. Two of the copies may use AVX2.
cdef extern from *:
    "WITH_NEAR_KERNELS static int walk_in_skins(void *), walk_sharply(void *);"


cdef int walk_in_skins "walk_in_skins"(void *walk) noexcept nogil:
    return walk_on(<Walk *>walk, True, False)


cdef int walk_sharply "walk_sharply"(void *walk) noexcept nogil:
    return walk_on(<Walk *>walk, True, True)


cdef int walk_plainly(void *walk) noexcept nogil:
    return walk_on(<Walk *>walk, False, (<Walk *>walk).levels.spacing == 1)
