/* What the equalisers on a link share: sums over the antennas, and the last steps of zero forcing. */
#ifndef FX_COMBINING_H
#define FX_COMBINING_H
#include "fx_scalar.h"

static inline cx16 fx_main_diagonal(const cx16 *bands, int r, int k) { return bands[(r * FX_TONES + k) * FX_M + FX_M / 2]; }

/* The wrapping sum of |h|^2 over the antennas. */
static inline int32_t fx_tone_power(const cx16 *bands, int k) {
  int32_t sum = 0;
  for (int r = 0; r < FX_RX; r++) sum = fx_add(sum, _dotp2(fx_main_diagonal(bands, r, k), fx_main_diagonal(bands, r, k)));
  return sum;
}

#if FX_ZERO_FORCING
typedef int32_t fx_quality; /* the output `sinr` */

static inline int32_t fx_precision(int32_t loading) {
  int32_t precision = fx_reciprocal(loading, FX_LOADING_FRAC, FX_PRECISION_FRAC);
  FX_TAP(precision, &precision, 1);
  return precision;
}

static inline cx16 fx_unbiased(cx32 matched, int32_t bias, int bias_frac) {
  int32_t unbiasing = fx_reciprocal(bias, bias_frac, FX_UNBIASING_FRAC);
  FX_TAP(unbiasing, &unbiasing, 1);
  return fx_scale16(matched, unbiasing, FX_MATCHED_FRAC + FX_UNBIASING_FRAC - FX_X_FRAC);
}

static inline int32_t fx_sinr(int32_t power, int32_t precision) {
  return fx_narrow64(_mpy32ll(power, precision), FX_POWER_FRAC + FX_PRECISION_FRAC - FX_SINR_FRAC);
}
#else
typedef int16_t fx_quality; /* the output `gain` */
#endif
#endif
