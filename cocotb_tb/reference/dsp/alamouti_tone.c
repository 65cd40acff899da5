/* The 2 x 2 filter on each tone of an Alamouti pair. */
#define FX_UNKNOWNS 2
#include "fx_banded.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(fx_banded);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *bands, cx16 *x, int16_t *gain) {
  fx_banded *system = scratch;
  (void)state;
  for (int k = 0; k < FX_N; k++) {
    fx_banded_clear(system);
    for (int b = 0; b < 2 * FX_RX; b++) {
      const cx16 *first = bands + (2 * b * FX_N + k) * FX_M + FX_M / 2;
      const cx16 h[2] = {first[0], first[FX_N * FX_M]};
      const int mirrored = b >= FX_RX, columns[2] = {mirrored, !mirrored};
      fx_banded_row(system, h, columns, 2, y[b * FX_N + k], mirrored);
    }
    fx_banded_solve(system, FX_BANDS_FRAC, FX_Y_FRAC, 0);
    for (int a = 0; a < 2; a++) {
      x[a * FX_N + k] = fx_cnarrow16(system->sides[0][a], FX_SOLUTION_FRAC - FX_X_FRAC);
      gain[a * FX_N + k] = fx_banded_gain(system->sides[1 + a][a].re, FX_SOLUTION_FRAC);
    }
  }
}
