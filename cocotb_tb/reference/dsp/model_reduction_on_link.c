/* The model-reduction estimator on a link's grid. */
#define FX_ROW FX_L
#include "fx_grid_pilots.h"
#include "fx_matvec.h"

typedef struct {
  cx16 ls[FX_RX][FX_W], window[FX_S * FX_L], folded[FX_M * FX_L];
} workspace;

const size_t fx_state_bytes = sizeof(fx_history), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { fx_history_reset(state); }

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *pilots, cx16 *bands) {
  fx_history *history = state;
  workspace *w = scratch;
  int phase = fx_history_advance(history), pattern = fx_table_patterns[phase];
  if (pattern >= 0) {
    fx_least_squares(y, pilots, pattern, w->ls);
    for (int r = 0; r < FX_RX; r++)
      fx_matvec(fx_table_projections + pattern * FX_L * FX_W, FX_L, FX_W, w->ls[r],
                FX_PROJECTIONS_FRAC + FX_LS_FRAC - FX_PROJECTED_FRAC, history->rows[history->newest][r], 1);
  }
  for (int r = 0; r < FX_RX; r++, bands += FX_TONES * FX_M) {
    fx_recall(history, phase, r, w->window);
    fx_matvec(fx_table_weights + phase * FX_M * FX_L * FX_S * FX_L, FX_M * FX_L, FX_S * FX_L, w->window,
              FX_WEIGHTS_FRAC + FX_WINDOW_FRAC - FX_FOLDED_FRAC, w->folded, 1);
    FX_TAP(window, w->window, FX_S * FX_L);
    FX_TAP(folded, w->folded, FX_M * FX_L);
    for (int d = 0; d < FX_M; d++)
      fx_matvec(fx_table_basis, FX_TONES, FX_L, w->folded + d * FX_L, FX_BASIS_FRAC + FX_FOLDED_FRAC - FX_BANDS_FRAC,
                bands + d, FX_M);
  }
}
