/* The M-tap FIR-MMSE equaliser. */
#define FX_FIR_TONES FX_N
#define FX_FIR_Y_FRAC FX_Y_FRAC
#define FX_FIR_BANDS_FRAC FX_BANDS_FRAC
#include "fx_fir_mmse.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(fx_fir);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *bands, cx16 *x, int16_t *gain) {
  fx_fir *w = scratch;
  (void)state;
  fx_band_gram(bands, fx_table_noise[0], w->gram);
  for (int k = 0; k < FX_N; k++) {
    int32_t energy;
    x[k] = fx_cnarrow16(fx_fir_tone(w, y, bands, fx_table_noise[0], k, &energy), FX_U_FRAC + FX_V_FRAC - FX_X_FRAC);
    gain[k] = fx_narrow16(energy, 2 * FX_U_FRAC - FX_GAIN_FRAC);
  }
}
