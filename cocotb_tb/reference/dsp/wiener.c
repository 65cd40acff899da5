/* The full Wiener estimator on a window of pilot blocks. */
#include "fx_expand.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = FX_OUTPUT_TAPS ? 0 : FX_M * FX_L * sizeof(cx16);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *out) {
  (void)state, (void)scratch;
#if FX_OUTPUT_TAPS
  fx_matvec(fx_table_weights, FX_TAPS_COUNT, FX_Y_COUNT, y, FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_TAPS_FRAC, out, 1);
#else
  for (int s = 0; s < FX_SYMBOLS; s++) {
    fx_matvec(fx_table_weights + s * FX_M * FX_L * FX_Y_COUNT, FX_M * FX_L, FX_Y_COUNT, y,
              FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_FOLDED_FRAC, scratch, 1);
    fx_spread_over_tones(scratch, out + s * FX_BLOCK_WORDS);
  }
#endif
}
