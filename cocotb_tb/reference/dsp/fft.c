/* Radix-2 FFT. The inverse differs only in its table. */
#include "fx_fft.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = 0;

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *x, cx16 *y) {
  (void)state, (void)scratch;
  fx_fft(x, FX_N, fx_table_twiddles, FX_TWIDDLES_FRAC, FX_HALVINGS, FX_X_FRAC - FX_Y_FRAC, y);
}
