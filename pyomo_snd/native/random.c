/* The kernels' random numbers, for Python. */
#include "native/common.h"

KERNEL void uniforms(Int count, Int seed, double *numbers) {
    uint64_t state = (uint64_t)seed;
    FOR(i, count) numbers[i] = uniform(&state);
}
