/* The energy that vectors of Kp words, with the fraction bits of ls, have outside the span of a basis. */
#ifndef FX_OUTSIDE_H
#define FX_OUTSIDE_H
#include "fx_slot.h"
#include "fx_sums.h"

typedef struct {
  cx16 probe[FX_KP], shares[FX_LM];
} fx_outside_work;

/* Returns sum_v |x_v - Q Q^H x_v|^2 with `frac` fraction bits, for `count` vectors and `rank` columns. */
static inline int32_t fx_outside(const cx16 *basis, int rank, const cx16 *x, int count, int frac, fx_outside_work *w) {
  int64_t total = 0;
  for (; count--; x += FX_KP) {
    for (int i = 0; i < FX_KP; i++) w->probe[i] = fx_cnarrow16(fx_widen(x[i]), FX_LS_FRAC - FX_PROBE_FRAC);
    for (int j = 0; j < rank; j++)
      w->shares[j] = fx_cnarrow16(fx_sum_conj(basis + j * FX_KP, w->probe, FX_KP, 0), FX_BASIS_FRAC + FX_PROBE_FRAC - FX_SHARE_FRAC);
    for (int i = 0; i < FX_KP; i++) {
      cx32 sum = {0, 0};
      for (int j = 0; j < rank; j++) sum = fx_cadd(sum, fx_mul_conj(basis[j * FX_KP + i], w->shares[j]));
      cx32 rest = fx_csub(fx_widen(x[i]), fx_widen(fx_cnarrow16(sum, FX_BASIS_FRAC + FX_SHARE_FRAC - FX_INSIDE_FRAC)));
      total += _mpy32ll(rest.re, rest.re) + _mpy32ll(rest.im, rest.im);
    }
  }
  return fx_narrow64(total, 2 * FX_REST_FRAC - frac);
}
#endif
