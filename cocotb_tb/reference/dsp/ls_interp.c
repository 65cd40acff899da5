/* Least squares in each pilot cluster, and straight lines between the clusters. */
#include "fx_scalar.h"

#if FX_WINDOWED
#include "fx_window.h"

const size_t fx_state_bytes = sizeof(fx_window);

void fx_reset(void *state) { fx_window_reset(state); }
#else
const size_t fx_state_bytes = 0;

void fx_reset(void *state) { (void)state; }
#endif
const size_t fx_scratch_bytes = FX_CLUSTERS * sizeof(cx16);

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *bands) {
  cx16 *means = scratch;
#if FX_WINDOWED
  /* On a grid, each phase has its own part of the tables, and `tones` are places in the window. */
  int phase = fx_window_push(state, y);
  y = ((fx_window *)state)->pilots;
#else
  int phase = 0;
  (void)state;
#endif
  for (int c = 0; c < FX_CLUSTERS; c++) {
    cx32 sum = {0, 0};
    int first = (phase * FX_CLUSTERS + c) * FX_NP;
    for (int p = first; p < first + FX_NP; p++)
      sum = fx_cadd(sum, fx_mul_table(y[fx_table_tones[p]], fx_table_weights[p]));
    means[c] = fx_cnarrow16(sum, FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_MEANS_FRAC);
  }
  FX_TAP(means, means, FX_CLUSTERS);
  for (int k = 0; k < FX_N; k++) {
    int pair = 2 * (phase * FX_N + k);
    cx32 before = fx_mul_real(means[fx_table_neighbours[pair]], fx_table_shares[pair]);
    cx32 after = fx_mul_real(means[fx_table_neighbours[pair + 1]], fx_table_shares[pair + 1]);
    for (int d = 0; d < FX_M; d++) bands[k * FX_M + d] = 0;
    bands[k * FX_M + FX_M / 2] = fx_cnarrow16(fx_cadd(before, after), FX_SHARES_FRAC + FX_MEANS_FRAC - FX_BANDS_FRAC);
  }
}
