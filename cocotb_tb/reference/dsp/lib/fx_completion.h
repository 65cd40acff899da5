/* The weighted least squares of adaptive-wiener, along its E free vectors of J delays.
 * With B = free * roots, B B^T + prices is factored as L L^T, a column at a time. */
#ifndef FX_COMPLETION_H
#define FX_COMPLETION_H
#include "fx_octaves.h"

#define FX_ENTRIES (FX_E * (FX_E + 1) / 2)

typedef struct {
  int16_t roots[FX_J], scaled[FX_E][FX_J], lower[FX_E][FX_E];
  int32_t inverse[FX_E], columns, entries; /* the last two count what is done */
} fx_weights;

static inline void fx_weights_begin(fx_weights *w, const int16_t *levels) {
  for (int j = 0; j < FX_J; j++)
    w->roots[j] = (int16_t)fx_exp(15 * FX_OCTAVE - ((fx_larger(levels[j], 0) + FX_OCTAVE) >> 1));
  w->columns = w->entries = 0;
}

static inline int32_t fx_dot(const int16_t *a, const int16_t *b, int count) {
  int32_t sum = count & 1 ? a[count - 1] * b[count - 1] : 0;
  for (int i = 0; i + 1 < count; i += 2)
    sum = fx_add(sum, _dotp2(_pack2((uint32_t)a[i], (uint32_t)a[i + 1]), _pack2((uint32_t)b[i], (uint32_t)b[i + 1])));
  return sum;
}

/* Goes on with the factor until it has this many entries. */
static inline void fx_weights_advance(fx_weights *w, int entries) {
  while (w->columns < FX_E && w->entries < entries) {
    int column = w->columns++;
    for (int i = 0; column == 0 && i < FX_E; i += 2)
      for (int j = 0; j < FX_J; j++) {
        const int16_t *free = fx_table_free + i * FX_J + j;
        cx16 pair = _cmpyr1(_pack2((uint32_t)free[0], (uint32_t)free[FX_J]), _pack2((uint32_t)w->roots[j], 0));
        w->scaled[i][j] = (int16_t)fx_re(pair);
        w->scaled[i + 1][j] = (int16_t)fx_im(pair);
      }
    for (int i = column; i < FX_E; i++) {
      int32_t entry = fx_sub(fx_dot(w->scaled[i], w->scaled[column], FX_J), fx_dot(w->lower[i], w->lower[column], column));
      if (i == column)
        w->inverse[i] = fx_rsqrt(fx_larger(_sadd(entry, fx_table_prices[i]), fx_table_prices[i]), FX_NORMAL_FRAC, FX_INVERSE_FRAC);
      else
        w->lower[i][column] = fx_narrow16(
            fx_narrow64(_mpy32ll(entry, w->inverse[column]), FX_NORMAL_FRAC + FX_INVERSE_FRAC - FX_FACTOR_FRAC), 0);
    }
    w->entries += FX_E - column;
  }
}

/* x roots is small, so its word holds it times 2^finer. So do the results of the forward substitution. */
static inline cx16 fx_weighted(const fx_weights *w, const cx16 *x, int j) {
  return fx_cnarrow16(fx_mul_by(x[j], w->roots[j]), 15 - fx_table_finer[0]);
}

/* Writes one antenna's x, and returns the energy of its weighted words. `work` has J + E words. */
static inline int64_t fx_complete(const fx_weights *w, const cx16 *fit, cx16 *work, cx16 *x) {
  const int shift = FX_RESIDUAL_FRAC + FX_INVERSE_FRAC - FX_SOLVED_FRAC;
  cx16 *solved = work + FX_J;
  int64_t energy = 0;
  for (int j = 0; j < FX_J; j++) work[j] = fx_weighted(w, fit, j);
  for (int i = 0; i < FX_E; i++) {
    cx32 sum = {0, 0};
    for (int j = 0; j < FX_J; j++) sum = fx_cadd(sum, fx_mul_by(work[j], w->scaled[i][j]));
    for (int k = 0; k < i; k++) sum = fx_csub(sum, fx_mul_by(solved[k], w->lower[i][k]));
    solved[i] = fx_scale16(sum, w->inverse[i], shift);
  }
  for (int i = FX_E - 1; i >= 0; i--) {
    cx32 sum = fx_cnarrow32(fx_widen(solved[i]), fx_table_finer[0] - FX_FACTOR_FRAC);
    for (int k = i + 1; k < FX_E; k++) sum = fx_csub(sum, fx_mul_by(solved[k], w->lower[k][i]));
    solved[i] = fx_scale16(sum, w->inverse[i], shift);
  }
  for (int j = 0; j < FX_J; j++) {
    cx32 sum = fx_cnarrow32(fx_widen(fit[j]), -FX_FREE_FRAC);
    for (int i = 0; i < FX_E; i++) sum = fx_csub(sum, fx_mul_by(solved[i], fx_table_free[i * FX_J + j]));
    x[j] = fx_cnarrow16(sum, FX_FREE_FRAC);
    energy += fx_power(fx_weighted(w, x, j));
  }
  return energy;
}
#endif
