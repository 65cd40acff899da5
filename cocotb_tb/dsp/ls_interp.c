/* Least squares in each pilot cluster, and straight lines between the clusters. */
#include "fx_scalar.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = FX_CLUSTERS * sizeof(cx16);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *bands) {
  cx16 *means = scratch;
  (void)state;
  for (int c = 0; c < FX_CLUSTERS; c++) {
    cx32 sum = {0, 0};
    for (int p = c * FX_NP; p < (c + 1) * FX_NP; p++)
      sum = fx_cadd(sum, fx_mul_table(y[fx_table_tones[p]], fx_table_weights[p]));
    means[c] = fx_cnarrow16(sum, FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_MEANS_FRAC);
  }
  FX_TAP(means, means, FX_CLUSTERS);
  for (int k = 0; k < FX_N; k++) {
    cx32 before = fx_mul_real(means[fx_table_neighbours[2 * k]], fx_table_shares[2 * k]);
    cx32 after = fx_mul_real(means[fx_table_neighbours[2 * k + 1]], fx_table_shares[2 * k + 1]);
    for (int d = 0; d < FX_M; d++) bands[k * FX_M + d] = 0;
    bands[k * FX_M + FX_M / 2] = fx_cnarrow16(fx_cadd(before, after), FX_SHARES_FRAC + FX_MEANS_FRAC - FX_BANDS_FRAC);
  }
}
