/* From each antenna's samples, with their prefix, to the used tones. */
#include "fx_fft.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = FX_N * sizeof(cx16);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *samples, cx16 *y) {
  cx16 *spectrum = scratch;
  (void)state;
  for (int r = 0; r < FX_RX; r++, samples += FX_PREFIX + FX_N, y += FX_TONES) {
    fx_fft(samples + FX_PREFIX, FX_N, fx_table_twiddles, FX_TWIDDLES_FRAC, FX_HALVINGS,
           FX_SAMPLES_FRAC - FX_SPECTRUM_FRAC, spectrum);
    FX_TAP(spectrum, spectrum, FX_N);
    for (int k = 0; k < FX_TONES; k++) {
      cx16 tone = spectrum[fx_table_bins[k]];
#if FX_ODD
      y[k] = fx_cnarrow16(fx_mul_real(tone, fx_table_root_two[0]), FX_SPECTRUM_FRAC + FX_ROOT_TWO_FRAC - FX_Y_FRAC);
#else
      y[k] = fx_cnarrow16(fx_widen(tone), FX_SPECTRUM_FRAC - FX_Y_FRAC);
#endif
    }
  }
}
