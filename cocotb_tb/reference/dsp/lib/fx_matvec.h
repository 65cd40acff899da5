/* A table times a vector. Each sum wraps in 32 bits and is narrowed once. Writes `rows` words, `stride` apart. */
#ifndef FX_MATVEC_H
#define FX_MATVEC_H
#include "fx_scalar.h"

static inline void fx_matvec(const cx16 *table, int rows, int columns, const cx16 *x, int shift, cx16 *out, int stride) {
  for (int r = 0; r < rows; r++) {
    cx32 sum = {0, 0};
    for (int c = 0; c < columns; c++) sum = fx_cadd(sum, fx_mul_table(x[c], table[r * columns + c]));
    out[r * stride] = fx_cnarrow16(sum, shift);
  }
}

static inline void fx_matvec_real(const int16_t *table, int rows, int columns, const cx16 *x, int shift, cx16 *out,
                                  int stride) {
  for (int r = 0; r < rows; r++) {
    cx32 sum = {0, 0};
    for (int c = 0; c < columns; c++) sum = fx_cadd(sum, fx_mul_real(x[c], table[r * columns + c]));
    out[r * stride] = fx_cnarrow16(sum, shift);
  }
}
#endif
