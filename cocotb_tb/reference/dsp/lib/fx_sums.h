/* Sums of products of two data vectors, in a 32-bit accumulator. */
#ifndef FX_SUMS_H
#define FX_SUMS_H
#include "fx_scalar.h"

/* The wrapping sum of a[r] conj(b[r]), or its real part alone. */
static inline cx32 fx_sum_conj(const cx16 *a, const cx16 *b, int length, int real) {
  cx32 sum = {0, 0};
  for (int r = 0; r < length; r++) sum = fx_cadd(sum, real ? fx_cx32(_dotp2(a[r], b[r]), 0) : fx_mul_conj(a[r], b[r]));
  return sum;
}

/* The wrapping sum of a[r] b[r]. */
static inline cx32 fx_sum_products(const cx16 *a, const cx16 *b, int length) {
  cx32 sum = {0, 0};
  for (int r = 0; r < length; r++) sum = fx_cadd(sum, fx_mul(a[r], b[r]));
  return sum;
}
#endif
