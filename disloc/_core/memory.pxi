# Zeroed buffers that live as long as their owner.

@cython.final
cdef class Arena:
    cdef list arrays

    def __init__(self):
        self.arrays = []

    cdef void *zeros(self, Py_ssize_t count, Py_ssize_t item_size) except NULL:
        # NumPy asks the system for huge pages, which the arrays over a large lattice need.
        cdef unsigned char[::1] array = np.zeros(max(count, 1) * item_size, np.uint8)
        self.arrays.append(array.base)
        return &array[0]
