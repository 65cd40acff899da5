/* The Cholesky factor of a banded matrix and both substitutions, in 32-bit words with 64-bit sums. The file that
 * includes this defines FX_UNKNOWNS and FX_SIDES. Element (i, i - e) of a matrix is stored at [i][e]. */
#ifndef FX_BAND_CHOLESKY_H
#define FX_BAND_CHOLESKY_H
#include "fx_cholesky.h"

enum { FX_BAND = FX_WIDTH + 1 };

typedef struct {
  cx32 gram[FX_UNKNOWNS][FX_BAND], factor[FX_UNKNOWNS][FX_BAND];
  cx32 sides[FX_SIDES][FX_UNKNOWNS]; /* solved in place */
  int32_t inverse[FX_UNKNOWNS];
} fx_banded;

/* (given - sum) inverse as a word with `frac` fraction bits. The sum is of factors times such words. */
static inline cx32 fx_banded_step(cx32 given, cx64 sum, int32_t inverse, int frac) {
  int down = FX_FACTOR_FRAC + frac - FX_RESIDUAL_FRAC, shift = FX_RESIDUAL_FRAC + FX_INVERSE_FRAC - frac;
  cx32 rest = fx_residual(given, fx_cnarrow64(sum, down), 0);
  return fx_cx32(fx_narrow64(_mpy32ll(rest.re, inverse), shift), fx_narrow64(_mpy32ll(rest.im, inverse), shift));
}

static inline void fx_banded_factor(fx_banded *s, int32_t least) {
  for (int i = 0; i < FX_UNKNOWNS; i++) {
    int reach = i < FX_WIDTH ? i : FX_WIDTH;
    cx32 *row = s->factor[i];
    int64_t power = 0;
    for (int lag = reach; lag > 0; lag--) {
      cx64 sum = {0, 0};
      for (int e = lag + 1; e <= reach; e++) sum = fx_mac64(sum, row[e], s->factor[i - lag][e - lag], 1);
      row[lag] = fx_banded_step(s->gram[i][lag], sum, s->inverse[i - lag], FX_FACTOR_FRAC);
      power = fx_add64(fx_add64(power, _mpy32ll(row[lag].re, row[lag].re)), _mpy32ll(row[lag].im, row[lag].im));
    }
    int32_t pivot = _ssub(s->gram[i][0].re, fx_narrow64(power, 2 * FX_FACTOR_FRAC - FX_RESIDUAL_FRAC));
    s->inverse[i] = fx_rsqrt(pivot < least ? least : pivot, FX_RESIDUAL_FRAC, FX_INVERSE_FRAC);
  }
}

static inline void fx_banded_forward(const fx_banded *s, cx32 *u) {
  for (int i = 0; i < FX_UNKNOWNS; i++) {
    cx64 sum = {0, 0};
    for (int e = 1; e < FX_BAND && e <= i; e++) sum = fx_mac64(sum, u[i - e], s->factor[i][e], 0);
    u[i] = fx_banded_step(u[i], sum, s->inverse[i], FX_WHITENED_FRAC);
  }
}

#ifdef FX_SOLUTION_FRAC
static inline void fx_banded_backward(const fx_banded *s, cx32 *u) {
  for (int i = FX_UNKNOWNS - 1; i >= 0; i--) {
    cx64 sum = {0, 0};
    for (int e = 1; e < FX_BAND && i + e < FX_UNKNOWNS; e++) sum = fx_mac64(sum, u[i + e], s->factor[i + e][e], 1);
    u[i] = fx_banded_step(fx_cnarrow32(u[i], FX_WHITENED_FRAC - FX_RESIDUAL_FRAC), sum, s->inverse[i], FX_SOLUTION_FRAC);
  }
}
#endif
#endif
