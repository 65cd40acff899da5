/* The one-tap equaliser, which combines the antennas. */
#include "fx_combining.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = 0;

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *bands, const int32_t *noise, cx16 *x,
              fx_quality *quality) {
  int32_t loading = _sadd(noise[0], fx_table_extra_noise[0]);
  (void)state, (void)scratch;
  FX_TAP(loading, &loading, 1);
#if FX_ZERO_FORCING
  int32_t precision = fx_precision(loading);
#endif
  for (int k = 0; k < FX_TONES; k++) {
    int32_t power = fx_narrow32(fx_tone_power(bands, k), 2 * FX_BANDS_FRAC - FX_POWER_FRAC);
    cx32 matched = {0, 0};
    for (int r = 0; r < FX_RX; r++) matched = fx_cadd(matched, fx_mul_conj(y[r * FX_TONES + k], fx_main_diagonal(bands, r, k)));
    matched = fx_cnarrow32(matched, FX_Y_FRAC + FX_BANDS_FRAC - FX_MATCHED_FRAC);
    FX_TAP(power, &power, 1);
    FX_TAP(matched, &matched, 1);
#if FX_ZERO_FORCING
    x[k] = fx_unbiased(matched, power, FX_POWER_FRAC);
    quality[k] = fx_sinr(power, precision);
#else
    int32_t loaded = _sadd(power, loading), inverse = fx_reciprocal(loaded, FX_LOADED_FRAC, FX_INVERSE_FRAC);
    FX_TAP(loaded, &loaded, 1);
    FX_TAP(inverse, &inverse, 1);
    x[k] = fx_scale16(matched, inverse, FX_MATCHED_FRAC + FX_INVERSE_FRAC - FX_X_FRAC);
    quality[k] = fx_narrow16(fx_narrow64(_mpy32ll(power, inverse), FX_POWER_FRAC + FX_INVERSE_FRAC - FX_GAIN_FRAC), 0);
#endif
  }
}
