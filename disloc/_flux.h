/* The upwind fluxes through a run of faces that lie side by side in memory. Face k is behind cell k. */
#include <math.h>
#include <stddef.h>

/* Offsets in memory from cell k: three across the face, and two along it. */
typedef struct {
    ptrdiff_t far_behind, behind, far_ahead, left, right;
} Neighbours;

#define INLINE static inline __attribute__((always_inline))
#define PARAMETERS \
    double *restrict flux, const double *density, const double *velocity, double sign, ptrdiff_t count, \
        Neighbours to
#define ARGUMENTS flux, density, velocity, sign, count, to

static void first_order(PARAMETERS) {
    for (ptrdiff_t k = 0; k < count; k++) {
        double v = sign * velocity[k], behind = density[k + to.behind], ahead = density[k];
        flux[k] = v * (v > 0 ? behind : ahead);
    }
}

INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE double larger(double a, double b) { return a > b ? a : b; }

/* The one that is nearer to 0, or 0 if their signs differ. */
INLINE double minmod(double a, double b) { return larger(smaller(a, b), smaller(larger(a, b), 0)); }

INLINE void limited_parabolas(PARAMETERS) {
    for (ptrdiff_t k = 0; k < count; k++) {
        double v = sign * velocity[k], shear = sign * (velocity[k + to.right] - velocity[k + to.left]);
        double far_behind = density[k + to.far_behind], behind = density[k + to.behind];
        double ahead = density[k], far_ahead = density[k + to.far_ahead];
        double slope_behind = density[k + to.behind + to.right] - density[k + to.behind + to.left];
        double slope_ahead = density[k + to.right] - density[k + to.left];

        /* The flow leaves the source cell through this face. The rises follow the flow, in and out. */
        double source = v > 0 ? behind : ahead;
        double rise_in = source - (v > 0 ? far_behind : far_ahead);
        double rise_out = (v > 0 ? ahead : behind) - source;
        double slope = v > 0 ? slope_behind : slope_ahead;

        /* The first term comes from the parabola through three cells. The second is the covariance of the
         * velocity and the density along the face, without which the plane would be of second order. */
        double correction = v * (rise_in + 2 * rise_out) * (1.0 / 6) + shear * slope * (1.0 / 48);
        /* Koren's limiter, as wide as it can be while a step with a CFL number of 0.4 makes no ripple. */
        double total = v * source + minmod(correction, v * minmod(1.5 * rise_in, rise_out));
        /* Subnormal numbers are slow, and round so coarsely that a cell could lose more than it holds. */
        flux[k] = fabs(total) < 1e-250 ? 0 : total;
    }
}

#if defined(__x86_64__) && defined(__GNUC__) && !defined(DISLOC_NO_X86)
/* It gives the same bits as the portable loop, since the build forbids fused multiply-adds. */
__attribute__((target("avx2"))) static void third_order_avx2(PARAMETERS) { limited_parabolas(ARGUMENTS); }

static void third_order(PARAMETERS) {
    if (__builtin_cpu_supports("avx2")) third_order_avx2(ARGUMENTS);
    else limited_parabolas(ARGUMENTS);
}
#else
static void third_order(PARAMETERS) { limited_parabolas(ARGUMENTS); }
#endif

#undef INLINE
#undef PARAMETERS
#undef ARGUMENTS
