/* Compiles the plain loops of the file LOOPS twice: as name_portable, and as name_avx2. */

#define KERNEL(name) name##_portable
#define TARGET
#include LOOPS
#undef KERNEL
#undef TARGET

#if DISLOC_X86
#define KERNEL(name) name##_avx2
#define TARGET AVX2
#include LOOPS
#undef KERNEL
#undef TARGET
#endif

#undef LOOPS
