/* The one-tap MMSE equaliser. */
#include "fx_scalar.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = 0;

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *bands, cx16 *x, int16_t *gain) {
  (void)state, (void)scratch;
  for (int k = 0; k < FX_N; k++) {
    cx16 h = bands[k * FX_M + FX_M / 2];
    int32_t power = fx_narrow32(_dotp2(h, h), 2 * FX_BANDS_FRAC - FX_POWER_FRAC);
    int32_t loaded = _sadd(power, fx_table_noise[0]);
    int32_t inverse = fx_reciprocal(loaded, FX_LOADED_FRAC, FX_INVERSE_FRAC);
    cx32 matched = fx_cnarrow32(fx_mul_conj(y[k], h), FX_Y_FRAC + FX_BANDS_FRAC - FX_MATCHED_FRAC);
    FX_TAP(power, &power, 1);
    FX_TAP(loaded, &loaded, 1);
    FX_TAP(inverse, &inverse, 1);
    FX_TAP(matched, &matched, 1);
    x[k] = fx_scale16(matched, inverse, FX_MATCHED_FRAC + FX_INVERSE_FRAC - FX_X_FRAC);
    gain[k] = fx_narrow16(fx_narrow64(_mpy32ll(power, inverse), FX_POWER_FRAC + FX_INVERSE_FRAC - FX_GAIN_FRAC), 0);
  }
}
