/* y / pilot on a link's grid, joined by straight lines in time and over the tones. */
#define FX_ROW FX_W
#include "fx_grid_pilots.h"

typedef struct {
  cx16 window[FX_S * FX_W], means[FX_KNOTS];
} workspace;

const size_t fx_state_bytes = sizeof(fx_history), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { fx_history_reset(state); }

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *pilots, cx16 *bands) {
  fx_history *history = state;
  workspace *w = scratch;
  int phase = fx_history_advance(history), pattern = fx_table_patterns[phase];
  if (pattern >= 0) fx_least_squares(y, pilots, pattern, history->rows[history->newest]);
  for (int r = 0; r < FX_RX; r++) {
    fx_recall(history, phase, r, w->window);
    for (int knot = 0; knot < FX_KNOTS; knot++) {
      cx32 sum = {0, 0};
      int first = (phase * FX_KNOTS + knot) * FX_TERMS;
      for (int t = first; t < first + FX_TERMS; t++)
        sum = fx_cadd(sum, fx_mul_real(w->window[fx_table_sources[t]], fx_table_weights[t]));
      w->means[knot] = fx_cnarrow16(sum, FX_WEIGHTS_FRAC + FX_WINDOW_FRAC - FX_MEANS_FRAC);
    }
    FX_TAP(window, w->window, FX_S * FX_W);
    FX_TAP(means, w->means, FX_KNOTS);
    for (int k = 0; k < FX_TONES; k++, bands += FX_M) {
      cx32 below = fx_mul_real(w->means[fx_table_neighbours[2 * k]], fx_table_shares[2 * k]);
      cx32 above = fx_mul_real(w->means[fx_table_neighbours[2 * k + 1]], fx_table_shares[2 * k + 1]);
      for (int d = 0; d < FX_M; d++) bands[d] = 0;
      bands[FX_M / 2] = fx_cnarrow16(fx_cadd(below, above), FX_SHARES_FRAC + FX_MEANS_FRAC - FX_BANDS_FRAC);
    }
  }
}
