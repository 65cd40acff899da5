/* twiddles: complex {real, imaginary}, fxp-s13/11, shape [4] */
#ifndef FX_VECTOR_TWIDDLES_H
#define FX_VECTOR_TWIDDLES_H
#include <stdint.h>
#define FX_VECTOR_TWIDDLES_LENGTH 4
static const uint32_t fx_vector_twiddles[FX_VECTOR_TWIDDLES_LENGTH] = {
0x08000000u,
0x05a8fa58u,
0x0000f800u,
0xfa58fa58u,
};
#endif
