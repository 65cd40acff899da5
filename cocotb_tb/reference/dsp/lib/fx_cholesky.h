/* Cholesky factors of small dense matrices, and forward substitution with them.
 * A sum of 16-bit products is narrowed to a 32-bit residual and subtracted there, with saturation, from its
 * right-hand side. That is multiplied exactly by the pivot's inverse root and narrowed to 16 bits. */
#ifndef FX_CHOLESKY_H
#define FX_CHOLESKY_H
#include "fx_scalar.h"

#ifndef FX_PIVOT_ROOT
#define FX_PIVOT_ROOT fx_rsqrt
#endif

typedef struct {
  int size, factor_frac, residual_frac, inverse_frac;
} fx_cholesky_plan;

static inline cx32 fx_residual(cx32 given, cx32 sum, int shift) {
  cx32 narrowed = fx_cnarrow32(sum, shift);
  return fx_cx32(_ssub(given.re, narrowed.re), _ssub(given.im, narrowed.im));
}

/* Factors the lower triangle of `matrix`, which is in the residual's format. Writes size^2 words of L, zero
 * on and above the diagonal, and `size` inverse roots. A pivot below `least` is raised to it. */
static inline void fx_cholesky(fx_cholesky_plan plan, const cx32 *matrix, int32_t least, cx16 *lower, int32_t *inverse) {
  int size = plan.size, shift = 2 * plan.factor_frac - plan.residual_frac;
  for (int i = 0; i < size; i++) {
    cx16 *row = lower + i * size;
    int32_t power = 0;
    for (int j = 0; j < i; j++) {
      cx32 sum = {0, 0};
      for (int k = 0; k < j; k++) sum = fx_cadd(sum, fx_mul_conj(row[k], lower[j * size + k]));
      row[j] = fx_scale16(fx_residual(matrix[i * size + j], sum, shift), inverse[j],
                          plan.residual_frac + plan.inverse_frac - plan.factor_frac);
      power = fx_add(power, _dotp2(row[j], row[j]));
    }
    int32_t pivot = _ssub(matrix[i * size + i].re, fx_narrow32(power, shift));
    inverse[i] = FX_PIVOT_ROOT(pivot < least ? least : pivot, plan.residual_frac, plan.inverse_frac);
    for (int j = i; j < size; j++) row[j] = 0;
  }
}

/* Writes `size` words of L^-1 b. */
static inline void fx_forward(fx_cholesky_plan plan, const cx16 *lower, const int32_t *inverse, const cx16 *b,
                              int b_frac, cx16 *out, int out_frac) {
  for (int i = 0; i < plan.size; i++) {
    cx32 sum = {0, 0}, given = fx_cnarrow32(fx_widen(b[i]), b_frac - plan.residual_frac);
    for (int k = 0; k < i; k++) sum = fx_cadd(sum, fx_mul(lower[i * plan.size + k], out[k]));
    out[i] = fx_scale16(fx_residual(given, sum, plan.factor_frac + out_frac - plan.residual_frac), inverse[i],
                        plan.residual_frac + plan.inverse_frac - out_frac);
  }
}
#endif
