"""The loops of the PDE solver. They release the GIL, and write only into arrays that they are given.

A density is indexed [row, column], and a velocity or a flux [axis, row, column]. The ring is one row with one
axis. The shapes are checked in interfaces/stencils.py.
"""

from libc.math cimport fabs
from libc.string cimport memset


cdef extern from *:
    """
    #include <fenv.h>
    /* Linking with -ffast-math would flush subnormal numbers to 0 in the whole process. This undoes it. */
    static fenv_t modes_before_load;
    __attribute__((constructor(101))) static void save_modes(void) { fegetenv(&modes_before_load); }
    static void restore_modes(void) { fesetenv(&modes_before_load); }
    """
    void restore_modes()

restore_modes()

cdef extern from "_flux.h" nogil:
    ctypedef struct Neighbours:
        Py_ssize_t far_behind, behind, far_ahead, left, right
    void first_order(double *, const double *, const double *, double, Py_ssize_t, Neighbours)
    void third_order(double *, const double *, const double *, double, Py_ssize_t, Neighbours)


cdef inline Py_ssize_t offset(Py_ssize_t index, Py_ssize_t step, Py_ssize_t size) noexcept nogil:
    """The step from this index, once it is wrapped round the period."""
    return (index + step + 2 * size) % size - index


cdef inline Neighbours neighbours(
    Py_ssize_t row, Py_ssize_t column, Py_ssize_t rows, Py_ssize_t columns, bint across_rows
) noexcept nogil:
    cdef Py_ssize_t up = offset(row, -1, rows) * columns, down = offset(row, 1, rows) * columns
    cdef Py_ssize_t left = offset(column, -1, columns), right = offset(column, 1, columns)
    if across_rows:
        return Neighbours(offset(row, -2, rows) * columns, up, down, left, right)
    return Neighbours(offset(column, -2, columns), left, right, up, down)


cdef bint is_empty(const double *row, Py_ssize_t columns) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(columns):
        if row[k] != 0:
            return False
    return True


def upwind(
    const double[:, ::1] density, const double[:, :, ::1] velocity, double sign, int order,
    double[:, :, ::1] flux,
):
    """Fills in the flux of a density that moves with sign · velocity."""
    cdef Py_ssize_t axes = flux.shape[0], rows = flux.shape[1], columns = flux.shape[2]
    cdef Py_ssize_t axis, row, column, count
    cdef Neighbours to
    cdef const double *v
    cdef bint empty, empty_behind
    with nogil:
        empty = is_empty(&density[rows - 1, 0], columns)
        for row in range(rows):
            empty_behind, empty = empty, is_empty(&density[row, 0], columns)
            for axis in range(axes):
                if order == 3 and empty and empty_behind:  # Each sign often fills only a part of the plane.
                    memset(&flux[axis, row, 0], 0, columns * sizeof(double))
                    continue
                column = 0
                while column < columns:
                    # Only the first two columns and the last have neighbours across the seam.
                    count = columns - 3 if column == 2 and columns > 3 else 1
                    to = neighbours(row, column, rows, columns, axis < axes - 1)
                    v = &velocity[axis, row, column]
                    if order == 1:
                        first_order(&flux[axis, row, column], &density[row, column], v, sign, count, to)
                    else:
                        third_order(&flux[axis, row, column], &density[row, column], v, sign, count, to)
                    column += count


def transport(
    const double[:, ::1] density, const double[:, :, ::1] flux, double ratio, double[:, ::1] result
):
    """Fills in the density after an Euler step. `ratio` is the step divided by the width of a cell."""
    cdef Py_ssize_t axes = flux.shape[0], rows = flux.shape[1], columns = flux.shape[2], row, k
    cdef const double *along
    cdef const double *entering
    cdef const double *leaving
    cdef const double *before
    cdef double *after
    with nogil:
        for row in range(rows):
            along, before, after = &flux[axes - 1, row, 0], &density[row, 0], &result[row, 0]
            for k in range(columns - 1):
                after[k] = along[k] - along[k + 1]
            after[columns - 1] = along[columns - 1] - along[0]
            if axes == 2:
                entering, leaving = &flux[0, row, 0], &flux[0, (row + 1) % rows, 0]
                for k in range(columns):
                    after[k] = after[k] + entering[k] - leaving[k]
            for k in range(columns):
                after[k] = after[k] * ratio + before[k]


def blend(const double[::1] start, double weight, double[::1] stage):
    """Replaces a stage by its weighted mean with the start. Where they are equal, nothing is rounded."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(stage.shape[0]):
            stage[k] = start[k] + weight * (stage[k] - start[k])


def speed(const double[:, :, ::1] velocity):
    """The largest over all cells of |v_x| + |v_y|, each taken on the faster of the cell's two faces."""
    cdef Py_ssize_t axes = velocity.shape[0], rows = velocity.shape[1], columns = velocity.shape[2], row, k
    cdef double fastest = 0, here
    cdef const double *along
    cdef const double *lower
    cdef const double *upper
    with nogil:
        for row in range(rows):
            along = &velocity[axes - 1, row, 0]
            lower, upper = &velocity[0, row, 0], &velocity[0, (row + 1) % rows, 0]
            for k in range(columns):
                here = max(fabs(along[k]), fabs(along[k + 1 if k + 1 < columns else 0]))
                if axes == 2:
                    here += max(fabs(lower[k]), fabs(upper[k]))
                fastest = max(fastest, here)
    return fastest
